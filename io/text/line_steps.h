// The steps that make lines.
#pragma once

#include <ramie/io/stream.h>
#include <ramie/io/text/line_splitter.h>
#include <ramie/pipeline/chain/node.h>

#include <concepts>
#include <exception>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

namespace ramie::detail {

// Passes on the lines that `splitter` has, each in `line`. Unless a step moves from that, its
// memory serves for the next, so a line that is only looked at needs no allocation.
template <class Next>
RAMIE_INLINE inline flow pass_on_lines(line_splitter& splitter, std::string_view origin,
                                       std::string& line, const Next& next) {
  return next.limit.repeat([&]() RAMIE_INLINE_LAMBDA { return splitter.take_into(line, origin); },
                           [&]() RAMIE_INLINE_LAMBDA { return next(std::move(line)); });
}

struct line_source {
  std::variant<io::stream, std::filesystem::path> where;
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
    if (is_dry_) return splitter_.is_finished() ? flow::done : read_more(next.limit.self);
    const flow result = pass_on_lines(splitter_, origin_, line_, next);
    is_dry_ = result == flow::more;
    return is_dry_ ? flow::paused : result;  // what it has passed on goes out before it waits
  }

  void close(const std::exception_ptr& /*error*/) noexcept { where_ = io::stream(); }

 private:
  flow read_more(worker& self);

  std::variant<io::stream, std::filesystem::path> where_;
  std::string_view origin_;
  line_splitter splitter_;
  std::string line_;
  bool is_dry_ = true;
};

template <class Options, std::same_as<std::string> In>
class split_lines_step {
 public:
  using input = In;
  using output = In;

  explicit split_lines_step(const Options& options) noexcept : splitter_(options) {}

  template <class Next>
  flow push(In&& block, const Next& next) {
    splitter_.feed(block);
    return resume(next);
  }

  template <class Next>
  flow resume(const Next& next) {
    return pass_on_lines(splitter_, "the input of split_lines()", line_, next);
  }

  template <class Next>
  flow finish(bool has_failed, const Next& /*next*/) {
    if (!has_failed) splitter_.finish();
    return flow::more;
  }

 private:
  line_splitter splitter_;
  std::string line_;
};

}  // namespace ramie::detail
