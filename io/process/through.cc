#include <ramie/io/child.h>
#include <ramie/io/chunks.h>
#include <ramie/io/process/supervisor.h>
#include <ramie/pipeline/sources.h>
#include <ramie/sched/scope.h>

namespace ramie::detail {
namespace {

// After an error or a cancel the pipe stays open, so the child cannot take half of its input for
// the whole. If the child stops reading, its status will say whether that is a failure.
task<> feed_child(reader<std::string> in, io::stream input) {
  gathering_target target{.where = input, .kind = piece_kind::chunk, .feeds_child = true};
  task<> writing = from(std::move(in)) | gathering_sink({}, std::move(target));
  co_await writing;
  input.close();
}

task<> exchange_with(io::child other, std::string program, reader<std::string> in,
                     writer<std::string> out) {
  const auto both_ways = [&](scope& children) -> task<> {
    co_await children.spawn(feed_child(std::move(in), other.in()));
    const bool has_readers = co_await send_chunks(other.out(), out);
    if (has_readers) {
      const io::exit_status status = co_await other.wait().as_arm();
      if (!status.success()) throw io::child_failed(program, status);
    }
    children.cancel();
  };
  co_await with_scope(both_ways);
}

bool is_chosen(const child_stream& choice, stream_choice wanted) noexcept {
  const auto* chosen = std::get_if<stream_choice>(&choice);
  return chosen != nullptr && *chosen == wanted;
}

}  // namespace

void check_through(const std::vector<std::string>& command, const io::child_options& options) {
  check_command(command, options);
  for (const child_stream* each : {&options.in, &options.out}) {
    if (is_chosen(*each, io::inherited) || is_chosen(*each, io::piped)) continue;
    misuse(
        "through() connects its child's input and output to the pipeline; leave out .in and .out");
  }
  if (is_chosen(options.err, io::piped)) {
    misuse("nobody could read the .err = io::piped of through(); give it an end of an io::pipe()");
  }
}

task<> run_through(std::vector<std::string> command, io::child_options options,
                   reader<std::string> in, writer<std::string> out) {
  options.in = options.out = io::piped;
  const auto subject = std::make_shared<process>(command, options);
  return supervise(subject, exchange_with(io::child(subject), std::move(command.front()),
                                          std::move(in), std::move(out)));
}

}  // namespace ramie::detail
