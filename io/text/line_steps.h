// The steps that make lines.
#pragma once

#include <ramie/io/stream.h>
#include <ramie/io/text/line_splitter.h>
#include <ramie/pipeline/chain/node.h>
#include <ramie/pipeline/detail/supply.h>

#include <concepts>
#include <cstdint>
#include <exception>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

namespace ramie::detail {

// Passes on the lines that `text` has, each in `line`. Unless a step moves from that, its memory
// serves for the next, so a line that is only looked at needs no allocation.
template <class Next>
RAMIE_INLINE inline flow pass_on_lines(line_splitter& splitter, unread_bytes& text,
                                       std::string_view origin, std::string& line,
                                       const Next& next) {
  return next.limit.repeat(
      [&]() RAMIE_INLINE_LAMBDA { return splitter.take_into(line, text, origin); },
      [&]() RAMIE_INLINE_LAMBDA { return next(std::move(line)); });
}

struct line_source {
  stream_or_path where;
  io::line_options options;
};

class lines_step {
 public:
  using input = void;
  using output = std::string;
  static constexpr bool may_run_ahead = true;

  explicit lines_step(line_source&& given)
      : where_(std::move(given.where)), splitter_(given.options) {}

  template <class Next>
  flow resume(const Next& next) {
    if (has_run_out_) return flow::done;
    if (std::exchange(is_dry_, false)) return wait_in(more(), next.limit.self);
    const read_ahead::hold held(in_.file->ahead());
    const flow result =
        held ? pass_on_lines(splitter_, *held, in_.file->name, line_, next) : flow::more;
    if (result != flow::more) return result;
    note_dry(held);
    return flow::paused;  // what it has passed on goes out before it waits
  }

  void close(const std::exception_ptr& /*error*/) noexcept { in_ = {}; }

  [[nodiscard]] bool leaves_rest() const noexcept {
    return std::holds_alternative<io::stream>(where_);
  }

  // In place of resume(), for a next part that reads a channel.
  static task<> send(lines_step self, writer_slot<std::string> out);

  interruption* stop = nullptr;

 private:
  struct refill_operation;

  // Returns once there may be another line.
  task<> more();
  void note_dry(const read_ahead::hold& held) noexcept;
  bool take_one(std::string& bytes_used);

  stream_or_path where_;
  reading_reference in_;
  line_splitter splitter_;
  std::string line_;
  std::optional<std::uint64_t> dry_at_;  // the input's `additions` when it last had no line
  bool is_dry_ = true;
  bool has_run_out_ = false;
};

// A chain drops a value that its channel's reader never takes, and the stream must get that line
// back. So straight before a part that reads a channel, such as take_until, lines() is no chain.
reader<std::string> reader_of(circuit& whole, pending<no_input, lines_step> values);

template <class Options, std::same_as<std::string> In>
class split_lines_step {
 public:
  using input = In;
  using output = In;

  explicit split_lines_step(const Options& options) noexcept : splitter_(options) {}

  template <class Next>
  flow push(In&& block, const Next& next) {
    text_.append(block);
    return resume(next);
  }

  template <class Next>
  flow resume(const Next& next) {
    return pass_on_lines(splitter_, text_, "the input of split_lines()", line_, next);
  }

  template <class Next>
  flow finish(bool has_failed, const Next& /*next*/) {
    splitter_.has_ended = !has_failed;
    return flow::more;
  }

 private:
  unread_bytes text_;
  line_splitter splitter_;
  std::string line_;
};

}  // namespace ramie::detail
