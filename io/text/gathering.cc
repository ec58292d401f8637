// The chain's fibre fills a buffer, and another flushes it when the input pauses. A pause is a
// round of all the ready fibres that brings nothing new, so a reply waits for no timer.
#include <ramie/io/ending/epilogue.h>
#include <ramie/io/file/output_file.h>
#include <ramie/io/file/standard_streams.h>
#include <ramie/io/text/gathering.h>
#include <ramie/io/text/output_buffer.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/sched/combinators.h>
#include <ramie/sched/timers.h>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <utility>
#include <variant>

namespace ramie::detail {
namespace {

// With several workers a round can be over in no time, while the input flows on another. So the
// pause has to last a moment, and a flow that goes on is left alone for longer. Otherwise the
// manual's filter would take five times as long on a pool.
task<> stand_aside(bool is_flowing) {
  using namespace std::chrono_literals;
  const executor& home = *executor::current();
  if (this_worker->team_size() == 1 || home.has_virtual_time()) {
    co_await yield();
  } else if (is_flowing) {
    co_await sleep_for(200us);
  } else {
    for (const time_point until = now_real() + 10us; now_real() < until;) co_await yield();
  }
}

// A notice is waiting or being heeded whenever anything is held.
task<> flush_in_pauses(output_buffer& buffer, reader<std::monostate> holding) {
  constexpr std::size_t rounds_of_a_burst = 4;
  for (;;) {
    co_await holding.read();
    for (std::uint64_t before = 0, rounds = 0; before != buffer.mark(); ++rounds) {
      before = buffer.mark();
      co_await stand_aside(rounds >= rounds_of_a_burst);
    }
    if (buffer.mark() != 0) co_await buffer.flush();
  }
}

}  // namespace

flow gatherer::add(std::string&& piece) {
  const output_buffer::duty next = buffer_->add(std::move(piece));
  if (next == output_buffer::duty::flush_soon) static_cast<void>(holding_.try_write({}));
  must_flush_ = next == output_buffer::duty::flush_now;
  return must_flush_ ? flow::paused : flow::more;
}

flow gatherer::flush(worker& self) {
  task<> job = as_task(buffer_->flush());
  self.call(task_access::release(job));
  must_flush_ = false;
  return flow::waiting;
}

flow gatherer::go_on() const noexcept { return buffer_->is_unwanted() ? flow::done : flow::more; }

task<> gatherer::write_to(io::stream out, task<> job) {
  output_buffer buffer(out, target_.kind == piece_kind::line, target_.feeds_child,
                       *this_worker->home());
  auto holding = channel<std::monostate>("gathered output", 1);
  buffer_ = &buffer;
  holding_ = std::move(holding.out);
  std::optional<time_point> cancelled;  // empty after an error
  epilogue rest;
  rest.begin = [&](bool after_error) {
    if (!after_error) cancelled = now_real();
    return !buffer.try_drain() && !target_.feeds_child && (after_error || buffer.is_inside_line());
  };
  rest.finish = [&] {
    cancelled ? buffer.drain_after_cancel(*cancelled) : buffer.drain_after_error();
  };
  auto both = all(std::move(job), flush_in_pauses(buffer, std::move(holding.in)));
  task<> writing =
      with_epilogue(task_access::adopt<void>(task_access::release(both), nullptr), std::move(rest));
  co_await writing;
}

task<> gatherer::around(task<> job) {
  const auto* const path = std::get_if<std::filesystem::path>(&target_.where);
  std::optional<output_file> file;
  io::stream out;
  if (path != nullptr) {
    task<io::stream> opening = file.emplace(*path).open();
    out = co_await opening;
  } else {
    out = std::get<io::stream>(target_.where);
  }
  if (file_of(out)->is_standard_output()) flush_printed();
  task<> writing = write_to(out, std::move(job));
  co_await writing;
  if (const open_file::use held{*file_of(out)}) file_of(out)->check_written();
  if (!file || !is_complete_) co_return;
  task<> committing = file->commit();
  co_await committing;
}

}  // namespace ramie::detail
