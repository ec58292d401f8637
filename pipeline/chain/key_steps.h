// The two sides of by_key(): the step that deals values to the copies of its stage, and the one
// that collects what they give. Each copy has a buffered channel of its own on either side, so that
// no two copies share a lock.
#pragma once

#include <ramie/channels/detail/channel_watch.h>
#include <ramie/channels/read_any.h>
#include <ramie/pipeline/chain/channel_steps.h>
#include <ramie/pipeline/chain/paced_buffer.h>
#include <ramie/pipeline/detail/held_failure.h>
#include <ramie/pipeline/detail/step_part.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <type_traits>
#include <utility>
#include <vector>

namespace ramie::detail {

template <class Key, class T>
using key_of = std::remove_cvref_t<std::invoke_result_t<Key&, const T&>>;

template <class Key, class T>
class deal_step {
 public:
  using input = T;
  using output = void;
  static constexpr bool waits = true;

  explicit deal_step(Key&& key) : key_(std::move(key)) {}

  // Gives the input of one more copy.
  reader<T> add_copy(std::size_t capacity) {
    auto [out, in] = channel<T>(capacity);
    copies_.push_back({write_step<T>(std::move(out)), paced_buffer(*core_of(in), capacity)});
    ++still_reading_;
    return std::move(in);
  }

  template <class Next>
  RAMIE_INLINE flow push(T&& value, const Next& none) {
    // The standard hash of an integer is that integer, so it is stirred first.
    const std::uint64_t hash = std::hash<key_of<Key, T>>()(std::invoke(key_, std::as_const(value)));
    latest_ = (hash * 0x9e37'79b9'7f4a'7c15U >> 32U) * copies_.size() >> 32U;
    copy& chosen = copies_[latest_];
    if (!chosen.inlet.has_readers) return flow::more;
    chosen.room.count();
    return chosen.inlet.push(std::move(value), none);
  }

  template <class Next>
  flow resume(const Next& none) {
    const flow result = copies_[latest_].inlet.resume(none);
    return result == flow::done && --still_reading_ > 0 ? flow::more : result;
  }

  void close(const std::exception_ptr& error) noexcept {
    for (copy& each : copies_) each.inlet.close(error);
  }

 private:
  struct copy {
    write_step<T> inlet;
    paced_buffer room;
  };

  Key key_;
  std::vector<copy, seam_allocator<copy>> copies_;
  std::size_t latest_ = 0;
  std::size_t still_reading_ = 0;
};

// A copy's failure is held until the other copies have ended too, since they may have earlier
// values still to deal with. The circuit has stopped their input by then.
template <class T>
class collect_step {
 public:
  using input = void;
  using output = T;

  // `dealt` is the input of any one copy.
  explicit collect_step(channel_watch dealt) noexcept : dealt_(std::move(dealt)) {}

  void add_copy(reader<T> in, std::size_t capacity) {
    rooms_.emplace_back(*core_of(in), capacity);
    outputs_.push_back(std::move(in));
  }

  template <class Next>
  flow resume(const Next& next) {
    worker& self = next.limit.self;
    const auto pass_on = [&]() RAMIE_INLINE_LAMBDA {
      if (rooms_[at_].count()) turn_to_next();  // or a busy copy could keep the others waiting
      const flow result = next(std::move(*value_));
      value_.reset();
      return result;
    };
    for (std::size_t untried = outputs_.size(); untried > 0; --untried, turn_to_next()) {
      const flow result =
          next.limit.repeat([&]() RAMIE_INLINE_LAMBDA { return value_ || take(self); }, pass_on);
      if (next.limit.last_run > 0) return result == flow::more ? flow::paused : result;
    }
    if (std::ranges::none_of(outputs_, [](const reader<T>& in) { return static_cast<bool>(in); })) {
      if (failure_) failure_->rethrow_if_any();
      return flow::done;
    }
    task<> job = await_any();
    self.call(task_access::release(job));
    return flow::waiting;
  }

  void close(const std::exception_ptr& /*error*/) noexcept { outputs_.clear(); }

 private:
  void turn_to_next() noexcept { at_ = at_ + 1 < outputs_.size() ? at_ + 1 : 0; }

  // Takes a value of the current copy's, if one is there.
  RAMIE_INLINE bool take(worker& self) {
    reader<T>& in = outputs_[at_];
    if (!in) return false;
    auto& channel = static_cast<typed_channel<T>&>(*core_of(in));
    const party own{static_cast<std::optional<T>*>(&value_),
                    wait_mode::reads | wait_mode::optional};
    try {
      if (channel.template try_buffer<true>(self, own)) return true;
      const transfer_result result = channel.template try_transfer<true>(&self, own, false);
      if (result != transfer_result::never) return result == transfer_result::done;
    } catch (...) {
      // What a copy has thrown itself comes earlier in the stream than a failure of the input.
      if (!failure_ || std::current_exception() != dealt_.record().failure())
        (failure_ ? *failure_ : failure_.emplace()).keep_current();
    }
    in.reset();
    return false;
  }

  // It leaves a copy's end or failure for take() to find.
  task<> await_any() {
    try {
      auto got = co_await next_any(outputs_);
      at_ = got.index;
      if (got.value) value_.emplace(std::move(*got.value));
    } catch (...) {
      const auto has_failed = [](const reader<T>& in) {
        return in && channel_watch(core_of(in)).record().failure() == std::current_exception();
      };
      if (std::ranges::none_of(outputs_, has_failed)) throw;
    }
  }

  channel_watch dealt_;
  std::vector<reader<T>, seam_allocator<reader<T>>> outputs_;  // empty ones have ended
  std::vector<paced_buffer, seam_allocator<paced_buffer>> rooms_;
  std::size_t at_ = 0;
  scratch<T> value_;
  scratch<held_failure> failure_;
};

}  // namespace ramie::detail
