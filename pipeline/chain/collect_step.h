// The step that collects what the copies of a by_key() give, each on a buffered channel of its own.
//
// A copy's failure is held until the other copies have ended too, since they may have earlier
// values still to deal with. Their input is stopped here, as the circuit hears nothing of a copy
// that fails its output by hand.
#pragma once

#include <ramie/channels/detail/channel_watch.h>
#include <ramie/channels/detail/run_transfers.h>
#include <ramie/channels/read_any.h>
#include <ramie/pipeline/chain/paced_buffer.h>
#include <ramie/pipeline/detail/held_failure.h>
#include <ramie/pipeline/detail/step_part.h>

#include <algorithm>
#include <cstddef>
#include <exception>
#include <optional>
#include <span>
#include <utility>
#include <vector>

namespace ramie::detail {

template <class T>
class collect_step {
 public:
  using input = void;
  using output = T;

  // `dealt` is the input of any one copy, and `capacity` is from paced_buffer::capacity_for().
  collect_step(channel_watch dealt, std::size_t capacity, upstream_stop stop_dealer)
      : dealt_(std::move(dealt)),
        stop_dealer_(std::move(stop_dealer)),
        capacity_(capacity),
        run_(capacity / 2) {}

  void add_copy(reader<T> in) {
    paces_.emplace_back(*core_of(in), capacity_);
    outputs_.push_back(std::move(in));
  }

  template <class Next>
  flow resume(const Next& next) {
    worker& self = next.limit.self;
    if (passed_ == taken_ && !take_run(self)) {
      if (std::ranges::none_of(outputs_, &reader<T>::operator bool)) {
        if (failure_) failure_->rethrow_if_any();
        return flow::done;
      }
      return wait_in(await_any(), self);
    }
    const auto pass_on = [&]() RAMIE_INLINE_LAMBDA {
      std::optional<T>& value = run_[passed_++];
      const flow result = next(std::move(*value));
      value.reset();
      return result;
    };
    const flow result =
        next.limit.repeat([&]() RAMIE_INLINE_LAMBDA { return passed_ < taken_; }, pass_on);
    return result == flow::more ? flow::paused : result;
  }

  void close(const std::exception_ptr& /*error*/) noexcept { outputs_.clear(); }

 private:
  // Takes some values of the next copy in turn that has any.
  bool take_run(worker& self) {
    passed_ = taken_ = 0;
    for (std::size_t untried = outputs_.size(); untried > 0 && taken_ == 0; --untried) {
      turn_ = (turn_ + 1) % outputs_.size();
      if (outputs_[turn_]) taken_ = take_from(outputs_[turn_], paces_[turn_].run_length(), self);
    }
    if (taken_ > 0) paces_[turn_].count(taken_);
    return taken_ > 0;
  }

  std::size_t take_from(reader<T>& in, std::size_t most, worker& self) {
    auto& channel = static_cast<typed_channel<T>&>(*core_of(in));
    try {
      const auto places = std::span(run_).first(std::min(most, run_.size()));
      if (const std::size_t count = run_transfers<T>(channel, self).read(places)) return count;
      const party own{run_.data(), wait_mode::reads | wait_mode::optional};
      const transfer_result result = channel.template try_transfer<true>(&self, own, false);
      if (result != transfer_result::never) return result == transfer_result::done ? 1 : 0;
    } catch (...) {
      // What a copy has thrown itself comes earlier in the stream than a failure of the input.
      const bool is_own = std::current_exception() != dealt_.record().failure();
      if (!failure_ || is_own) (failure_ ? *failure_ : failure_.emplace()).keep_current();
      if (is_own) stop_dealer_(std::current_exception());
    }
    in.reset();
    return 0;
  }

  // It leaves a copy's end or failure for take_from() to find.
  task<> await_any() {
    try {
      auto got = co_await next_any(outputs_);
      if (!got.value) co_return;
      run_.front().emplace(std::move(*got.value));
      taken_ = 1;
      paces_[got.index].count(1);
    } catch (...) {
      const auto has_failed = [](const reader<T>& in) {
        return in && channel_watch(core_of(in)).record().failure() == std::current_exception();
      };
      if (std::ranges::none_of(outputs_, has_failed)) throw;
    }
  }

  channel_watch dealt_;
  upstream_stop stop_dealer_;
  std::size_t capacity_;
  std::vector<reader<T>> outputs_;  // those that have ended are empty
  std::vector<paced_buffer> paces_;
  std::size_t turn_ = 0;
  std::vector<std::optional<T>> run_;  // those from `passed_` up to `taken_` hold values
  std::size_t passed_ = 0;
  std::size_t taken_ = 0;
  scratch<held_failure> failure_;
};

}  // namespace ramie::detail
