// The lanes of a conveyor: the fibres that make a parallel part's calls.
#include <ramie/pipeline/chain/conveyor.h>
#include <ramie/pipeline/chain/line.h>
#include <ramie/sched/group/group.h>

#include <algorithm>
#include <chrono>
#include <utility>
#include <variant>

namespace ramie::detail {
namespace {

// Where order is kept, results pile up behind a slow call. There may be this many for each lane.
constexpr std::size_t most_behind_a_slow_call = 16;

constexpr int few_values = 8;

// Less work than this is not worth a second lane's visits to the lock.
constexpr duration least_to_share = std::chrono::nanoseconds(500);

task<> then_cancel(task<> job, group& others) {
  co_await job;
  others.cancel();
}

}  // namespace

task<> conveyor::with_lanes(task<> unloader, upstream_stop stop_earlier, part_identity known_as) {
  stop_earlier_ = std::move(stop_earlier);
  known_as.input = entrance();
  known_as.output = exit();
  std::optional<std::monostate> nothing;
  group fibres(group::goal::all);
  fibres.add(then_cancel(std::move(unloader), fibres), nothing);
  for (lane& each : lanes_) {
    task<> job = run_lane(each);
    auto& member = *new group::child(std::make_unique<part_identity>(known_as), false);
    fibres.add(member, std::move(job));
    each.running = fibre_ref(member);
  }
  fibres_ = &fibres;
  co_await fibres.run();
}

void conveyor::cancel_lanes() noexcept {
  for (const lane& each : lanes_)
    fibres_->cancel(static_cast<group::child&>(*each.running), nullptr);
}

task<> conveyor::run_lane(lane& self) {
  // A lane uses no channel, so it can be reaped only inside a call.
  const auto if_reaped = [&](conveyor* /*this*/) noexcept {
    if (this_worker->running()->outcome == wait_result::reaped) fail_call(self, starved_error());
  };
  const std::unique_ptr<conveyor, decltype(if_reaped)> guard(this, if_reaped);

  for (pace speed;;) {
    if (!self.is_busy && !find_work(self)) {
      sole<bell_arm> alarm(bell_arm(lock_, self.alarm.queue, self.idleness));
      co_await alarm;
      continue;
    }
    bool has_finished_batch = true;
    bool is_time_to_yield = true;
    int calls = 1;
    try {
      if (!work_->calls_wait) {
        meter limit(*this_worker, this_worker->this_turn().left());
        speed.begin_stint();
        has_finished_batch = work_->call_all(self.own, limit) == flow::more;
        calls = limit.spent;
        if (speed.end_stint(calls, false))
          self.is_quick = speed.cost() * few_values < least_to_share;
        is_time_to_yield = !self.is_quick || calls > few_values;
      } else if (self.own.take_next()) {
        speed.begin_stint();
        task<> call = work_->call_one(self.own);
        co_await call;
        is_time_to_yield = speed.end_stint(1, false);
      }
    } catch (...) {
      fail_call(self, std::current_exception());
      continue;
    }
    report(self, has_finished_batch);
    // It steps aside for the loader and the unloader, which have no worker of their own.
    checkpoint pause(calls, is_time_to_yield);
    co_await pause;
  }
}

void conveyor::call_a_lane(visit& here) noexcept {
  if (has_called_lane_ || idle_.empty()) return;
  lane& called = *idle_.back();
  idle_.pop_back();
  has_called_lane_ = called.is_called = true;
  here.ring(called.alarm);
}

// Gives the lane a batch, or else resets its bell and gives false.
bool conveyor::find_work(lane& self) {
  visit here(*this);
  if (std::exchange(self.is_called, false)) has_called_lane_ = false;
  batch taken;
  if (pending_count_ > 0) {
    const std::size_t share = std::max<std::size_t>(
        std::min(pending_count_, capacity_ / 2) / lanes_.size(), self.is_quick ? few_values : 1);
    taken = take_front(pending_, work_->calls_wait ? 1 : share);
    pending_count_ -= taken.size();
    self.own.assign(*taken.in, taken.begin, taken.end);
    trace(*this_worker, entrance(), taken, false);
  } else if (long_batches_ == 0 || std::ranges::none_of(lanes_, [&](lane& other) {
               return other.is_long && other.own.take_back_half(self.own);
             })) {
    go_idle(self, here);
    return false;
  }
  self.is_busy = true;
  self.reported_to = self.own.finished_to;
  self.is_long = taken.size() != 1;
  if (self.is_long) ++long_batches_;
  if (pending_count_ > 0 || self.is_long) call_a_lane(here);
  return true;
}

void conveyor::go_idle(lane& self, visit& here) noexcept {
  alert_unloader(here);  // another lane may have results from before its slow call
  const bool is_full = published_ - released_ >= capacity_;
  const bool is_behind_slow_call = is_full && values_.is_awaited;
  if (is_behind_slow_call) {
    self.idleness = {.name = "see an earlier call of its parallel part end"};
  } else if (!values_.is_awaited && !was_result_awaited_) {
    // Results are piling up, though the unloader may have made some room at this very moment.
    self.idleness = {.kind = wait_kind::write, .subject = exit(), .value_type = giving().type};
  } else {
    self.idleness = {.kind = wait_kind::read, .subject = entrance(), .value_type = value_.type};
  }
  const std::size_t most = std::min(most_capacity_, most_behind_a_slow_call * lanes_.size());
  if (is_behind_slow_call && capacity_ < most) capacity_ = std::min(2 * capacity_, most);
  if (published_ - released_ < capacity_) here.ring(room_);
  visit::reset(self.alarm);
  idle_.push_back(&self);
  // The reason may not last. A profile adds it up until the lane is called, so there all take
  // turns.
  if (this_worker->observer() != nullptr) std::swap(idle_.back(), idle_[released_ % idle_.size()]);
}

void conveyor::alert_unloader(visit& here) noexcept {
  if (values_.is_awaited && (finished_at_front(1) > 0 || has_come_to_failure())) here.ring(values_);
}

void conveyor::report(lane& self, bool has_finished_batch) {
  const batch finished{static_cast<block*>(self.own.block), self.reported_to, self.own.finished_to};
  visit here(*this);
  trace(*this_worker, exit(), finished, true);
  if (!keeps_order_ && finished.size() > 0) append(ready_, finished);
  self.reported_to = finished.end;
  if (has_finished_batch) {
    self.is_busy = false;
    if (std::exchange(self.is_long, false)) --long_batches_;
  }
  was_result_awaited_ = values_.is_awaited;
  alert_unloader(here);
}

// Of several failures the stream ends with the earliest, as it would with one lane.
void conveyor::fail_call(lane& self, const std::exception_ptr& error) noexcept {
  this_worker->loose().tie_all(error);
  stop_earlier_(error);  // first, so that the loader cannot take the cut-off for a clean stop
  std::exception_ptr replaced;
  {
    visit here(*this);
    const std::uint64_t position = work_->limits.has_results ? self.own.position() : 0;
    if (position < cutoff_.load(std::memory_order_relaxed)) {
      cutoff_.store(position, std::memory_order_relaxed);
      replaced = std::exchange(error_, error);
      pending_.clear();
      pending_count_ = 0;
      here.ring(room_);
    }
  }
  try {
    report(self, true);
  } catch (const std::bad_alloc&) {  // the results before the failure then go with the conveyor
    self.own.finished_to = self.reported_to;
    report(self, true);
  }
}

}  // namespace ramie::detail
