// Showing how far a pipeline has got.
#pragma once

#include <ramie/pipeline/detail/step_part.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <ranges>
#include <string>
#include <type_traits>
#include <utility>

namespace ramie {
namespace io {

// What `progress` shows.
struct progress_options {
  std::string label = {};                             // The text that begins the line.
  std::optional<std::uint64_t> total = std::nullopt;  // What the count will come to.
  bool bytes = false;  // Whether to count the bytes of each value, a string or a similar range.
};

}  // namespace io

namespace detail {

class executor;
class progress_board;

// One stage's line on the terminal.
class progress_line {
 public:
  // Null unless standard error is a terminal.
  [[nodiscard]] static std::unique_ptr<progress_line> open(io::progress_options options);

  explicit progress_line(io::progress_options options);
  progress_line(const progress_line&) = delete;
  progress_line& operator=(const progress_line&) = delete;
  // Draws it for the last time, above any others.
  ~progress_line();

  // One fibre at a time calls this.
  void add(std::uint64_t more) noexcept {
    count_.store(count_.load(std::memory_order_relaxed) + more, std::memory_order_relaxed);
  }

 private:
  friend class progress_board;

  [[nodiscard]] std::string text(bool is_last, std::size_t columns) const;

  const io::progress_options options_;
  const executor& home_;  // whose clock it goes by
  const time_point began_;
  std::atomic<std::uint64_t> count_{0};
  progress_board& board_;
};

template <class T>
concept has_bytes = std::ranges::contiguous_range<T> && std::ranges::sized_range<T> &&
                    std::is_trivially_copyable_v<std::ranges::range_value_t<T>>;

template <class Options, class In>
class progress_step {
 public:
  using input = In;
  using output = In;

  explicit progress_step(Options&& options) : counts_bytes_(options.bytes) {
    if (counts_bytes_ && !has_bytes<In>)
      misuse("progress() can count bytes only in strings, and other ranges of plain values");
    line_ = progress_line::open(std::move(options));
  }

  template <class Next>
  RAMIE_INLINE flow push(In&& value, const Next& next) {
    if (line_) line_->add(weight_of(value));
    return next(std::move(value));
  }

  template <class Next>
  flow finish(bool /*has_failed*/, const Next& /*next*/) noexcept {
    line_.reset();
    return flow::more;
  }

 private:
  std::uint64_t weight_of([[maybe_unused]] In& value) const {
    if constexpr (has_bytes<In>) {
      if (counts_bytes_) return std::ranges::size(value) * sizeof(std::ranges::range_value_t<In>);
    }
    return 1;
  }

  bool counts_bytes_;
  std::unique_ptr<progress_line> line_;
};

}  // namespace detail

namespace io {

// A stage that passes on every value, and shows how many have passed. If standard error is a
// terminal, one line there shows the label, the count and the average rate, and with a total also a
// bar and the time left. It is redrawn ten times a second, and stays when the stream is over.
// Stages that run at the same time each have a line. Running it with `bytes` on values that
// have none is a usage_error.
inline auto progress(progress_options options = {}) {
  return detail::step_part<detail::role::stage, detail::progress_step, progress_options>(
      "progress", std::move(options));
}

}  // namespace io
}  // namespace ramie
