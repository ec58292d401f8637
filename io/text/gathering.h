// The sink that writes strings with few system calls, and yet holds none back.
#pragma once

#include <ramie/io/stream.h>
#include <ramie/pipeline/detail/step_part.h>

#include <concepts>
#include <exception>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

namespace ramie::detail {

class output_buffer;

enum class piece_kind : bool { chunk, line };

struct gathering_target {
  stream_or_path where;
  piece_kind kind;
  // A child may stop reading, which simply ends the sink, and is not waited for after a cancel.
  bool feeds_child = false;
};

class gatherer {
 public:
  using input = std::string;
  using output = void;
  static constexpr bool waits = true;
  static constexpr bool commits = true;

  explicit gatherer(gathering_target&& given) noexcept : target_(std::move(given)) {}

  template <class Next>
  flow push(std::string&& piece, const Next& /*none*/) {
    return add(std::move(piece));
  }

  template <class Next>
  flow resume(const Next& none) {
    return must_flush_ ? flush(none.limit.self) : go_on();
  }

  // What came before a failure is written too.
  template <class Next>
  flow finish(bool has_failed, const Next& /*none*/) noexcept {
    is_complete_ = !has_failed;
    must_flush_ = true;
    return flow::paused;
  }

  task<> around(task<> job);
  void close(const std::exception_ptr& error) noexcept {
    if (error) is_complete_ = false;
    holding_.reset();
  }

 private:
  flow add(std::string&& piece);
  flow flush(worker& self);
  [[nodiscard]] flow go_on() const noexcept;
  task<> write_to(io::stream out, task<> job);

  gathering_target target_;
  output_buffer* buffer_ = nullptr;  // these two are set while write_to() runs
  writer<std::monostate> holding_;
  bool must_flush_ = false;
  bool is_complete_ = false;
};

template <class Target, std::same_as<std::string> In>
struct gather_step : gatherer {
  using gatherer::gatherer;
};

inline auto gathering_sink(std::string_view name, gathering_target target) {
  if (const auto* out = std::get_if<io::stream>(&target.where)) require_file(file_of(*out));
  return step_part<role::sink, gather_step, gathering_target, std::string>(name, std::move(target));
}

}  // namespace ramie::detail
