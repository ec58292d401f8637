// One fibre fills a buffer, and another flushes it when the input pauses. A pause is a round of all
// the ready fibres that brings nothing new, so no timer is needed and no reply waits for one.
#include <ramie/io/text/gathering.h>
#include <ramie/io/text/output_buffer.h>
#include <ramie/sched/combinators.h>

#include <cstdint>
#include <utility>
#include <variant>

namespace ramie::detail {
namespace {

task<> gather(reader<std::string> pieces, output_buffer& buffer, writer<std::monostate> holding) {
  while (auto piece = co_await pieces.next()) {
    const output_buffer::duty next = buffer.add(std::move(*piece));
    if (next == output_buffer::duty::flush_now) co_await buffer.flush();
    if (next == output_buffer::duty::flush_soon) static_cast<void>(holding.try_write({}));
  }
}

// A notice is waiting or being heeded whenever anything is held, so this flushes at the end too.
task<> flush_in_pauses(output_buffer& buffer, reader<std::monostate> holding) {
  for (;;) {
    co_await holding.read();
    for (std::uint64_t before = 0; before != buffer.mark();) {
      before = buffer.mark();
      co_await yield();
    }
    if (buffer.mark() != 0) co_await buffer.flush();
  }
}

}  // namespace

task<> write_gathered(reader<std::string> pieces, io::stream out, piece_kind kind) {
  output_buffer buffer(out, kind == piece_kind::line, this_worker->is_pooled());
  auto holding = channel<std::monostate>("gathered output", 1);
  auto both = all(gather(std::move(pieces), buffer, std::move(holding.out)),
                  flush_in_pauses(buffer, std::move(holding.in)));
  co_await both;
}

}  // namespace ramie::detail
