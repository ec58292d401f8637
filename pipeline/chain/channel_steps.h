// The steps that join a chain to a channel. Each has one value at a time, so the channel stays as
// synchronous as it would be with a fibre for each part.
#pragma once

#include <ramie/channels/channel.h>
#include <ramie/pipeline/chain/node.h>

#include <exception>
#include <optional>
#include <utility>

namespace ramie::detail {

template <class T>
class read_step {
 public:
  using input = void;
  using output = T;

  explicit read_step(reader<T> in) noexcept : in_(std::move(in)) {}
  read_step(read_step&& unstarted) noexcept : in_(std::move(unstarted.in_)) {}

  template <class Next>
  flow resume(const Next& next) {
    if (!std::exchange(has_asked_, true)) {
      constexpr std::uint8_t mode = wait_mode::reads | wait_mode::optional | wait_mode::sees_end;
      value_.reset();
      if (typed(in_).template request<true>(next.limit.self, {&value_, mode})) return flow::waiting;
    }
    has_asked_ = false;
    if (!value_) return flow::done;
    const flow result = next(std::move(*value_));
    next.limit.last_run = 1;
    return result == flow::more ? flow::paused : result;
  }

  void close(const std::exception_ptr& /*error*/) noexcept { in_.reset(); }

 private:
  static typed_channel<T>& typed(const reader<T>& in) noexcept {
    return static_cast<typed_channel<T>&>(*core_of(in));
  }

  reader<T> in_;
  std::optional<T> value_;
  bool has_asked_ = false;
};

template <class T>
class write_step {
 public:
  using input = T;
  using output = void;
  static constexpr bool waits = true;

  explicit write_step(writer<T> out) noexcept : out_(std::move(out)) {}
  write_step(write_step&& unstarted) noexcept : out_(std::move(unstarted.out_)) {}

  template <class Next>
  flow push(T&& value, const Next& /*none*/) {
    value_.emplace(std::move(value));
    return flow::paused;
  }

  template <class Next>
  flow resume(const Next& none) {
    if (!value_) return flow::more;
    worker& self = none.limit.self;
    if (!std::exchange(has_asked_, true)) {
      const party own{std::addressof(*value_), wait_mode::writes | wait_mode::sees_end};
      if (static_cast<typed_channel<T>&>(*core_of(out_)).template request<false>(self, own))
        return flow::waiting;
    }
    has_asked_ = false;
    value_.reset();
    has_readers = !self.running->take_refusal();
    return has_readers ? flow::more : flow::done;
  }

  void close(const std::exception_ptr& error) noexcept { drop_with_failure(out_, error); }

  bool has_readers = true;

 private:
  writer<T> out_;
  std::optional<T> value_;
  bool has_asked_ = false;
};

}  // namespace ramie::detail
