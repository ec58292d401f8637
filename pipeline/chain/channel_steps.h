// The steps that join a chain to a channel. Each has one value at a time, so the channel stays as
// synchronous as it would be with a fibre for each part.
#pragma once

#include <ramie/channels/channel.h>
#include <ramie/channels/select.h>
#include <ramie/pipeline/chain/interruption.h>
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

  // read_unless_stopped(), for a channel from outside the pipeline. Other programs do not compile
  // it.
  using stoppable_read = task<> (read_step::*)();

  read_step(reader<T> given, stoppable_read read) noexcept : in(std::move(given)), read_(read) {}
  read_step(read_step&& unstarted) noexcept : read_step(std::move(unstarted.in), unstarted.read_) {}

  template <class Next>
  flow resume(const Next& next) {
    worker& self = next.limit.self;
    auto& channel = static_cast<typed_channel<T>&>(*core_of(in));
    const party own{&value_, wait_mode::reads | wait_mode::optional | wait_mode::sees_end};
    if (!std::exchange(has_asked_, true)) {
      value_.reset();
      if (stop != nullptr) return wait_in((this->*read_)(), self);
      if (channel.template request<true>(self, own) == after_request::suspend) return flow::waiting;
    }
    has_asked_ = false;
    if (!value_) return flow::done;
    // The values that are in a buffer follow with no request of their own.
    const auto has_value = [&, is_first = true]() mutable {
      if (std::exchange(is_first, false)) return true;
      value_.reset();
      return channel.template try_buffer<true>(self, own);
    };
    const flow result = next.limit.repeat(
        has_value, [&]() RAMIE_INLINE_LAMBDA { return next(std::move(*value_)); });
    return result == flow::more ? flow::paused : result;
  }

  void close(const std::exception_ptr& /*error*/) noexcept { in.reset(); }

  read_step* channel_step() noexcept { return this; }

  task<> read_unless_stopped() {
    auto either = select_first(stop->in.read(), in.next());
    auto won = co_await either;
    if (std::optional<T>& got = std::get<1>(won)) value_.emplace(std::move(*got));
  }

  reader<T> in;
  interruption* stop = nullptr;

 private:
  stoppable_read read_;
  std::optional<T> value_;
  bool has_asked_ = false;
};

template <class T>
class write_step {
 public:
  using input = T;
  using output = void;
  static constexpr bool waits = true;

  explicit write_step(writer<T> given) noexcept : out(std::move(given)) {}
  write_step(write_step&& unstarted) noexcept : out(std::move(unstarted.out)) {}

  template <class Next>
  flow push(T&& value, const Next& none) {
    if (channel().template try_buffer<false>(none.limit.self,
                                             {std::addressof(value), wait_mode::writes}))
      return flow::more;
    value_.emplace(std::move(value));
    return flow::paused;
  }

  template <class Next>
  flow resume(const Next& none) {
    if (!value_) return flow::more;
    worker& self = none.limit.self;
    if (!std::exchange(has_asked_, true)) {
      const party own{std::addressof(*value_), wait_mode::writes | wait_mode::sees_end};
      if (channel().template request<false>(self, own) == after_request::suspend)
        return flow::waiting;
    }
    has_asked_ = false;
    value_.reset();
    has_readers = !self.running()->take_refusal();
    return has_readers ? flow::more : flow::done;
  }

  void close(const std::exception_ptr& error) noexcept { drop_with_failure(out, error); }

  write_step* channel_step() noexcept { return this; }

  writer<T> out;
  bool has_readers = true;

 private:
  typed_channel<T>& channel() const noexcept {
    return static_cast<typed_channel<T>&>(*core_of(out));
  }

  std::optional<T> value_;
  bool has_asked_ = false;
};

}  // namespace ramie::detail
