#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/sched/executor/basic_executor.h>
#include <ramie/sched/finally.h>

#include <algorithm>
#include <utility>

namespace ramie::detail {

basic_executor::basic_executor(const options& chosen, std::size_t workers, bool pool)
    : executor(pool, workers),
      timers(pool, !chosen.virtual_time),
      profiles(virtual_now_, workers),
      virtual_time_(chosen.virtual_time),
      shuffles_(chosen.shuffle_seed.has_value()) {
  workers_.reserve(workers);
  for (std::uint32_t index = 0; index < workers; ++index) {
    workers_.push_back(
        std::make_unique<paced_worker>(*this, index, chosen.shuffle_seed.value_or(0)));
  }
}

basic_executor* basic_executor::current() noexcept {
  const worker* self = this_worker;
  return self != nullptr && self->home().id() != everybody
             ? &static_cast<basic_executor&>(self->home())
             : nullptr;
}

basic_executor& basic_executor::of(const worker& self) {
  if (self.home().id() == everybody) misuse("this wait needs a scheduler or a pool");
  return static_cast<basic_executor&>(self.home());
}

void basic_executor::spawn(fibre& fresh) noexcept {
  profiles.admit(fresh, false);
  if (current() == this) {
    this_worker->register_fibre(fresh);
    this_worker->make_ready(fresh, place::last);
    return;
  }
  if (is_pool()) fresh.make_pooled();
  from_outside_.add(fresh);
  spawns_from_outside_.fetch_add(1, std::memory_order_relaxed);
  post(fresh);
}

void basic_executor::jump_to(time_point target) noexcept {
  virtual_now_.store(std::max(target, now()), std::memory_order_relaxed);
}

template <class Visit>
void basic_executor::for_each_registry(Visit visit) {
  for (const auto& each : workers_) visit(each->fibres);
  visit(from_outside_);
}

void basic_executor::visit_fibres(fibre_visitor visit) noexcept {
  for_each_registry([visit](registry& fibres) { fibres.for_each_unlocked(visit); });
}

bool basic_executor::count_fibres(census& result) {
  bool all_parked = true;
  for_each_registry([&](registry& fibres) {
    fibres.for_each([&](fibre& subject) { all_parked &= result.add(subject); });
  });
  std::ranges::reverse(result.fibres);
  return all_parked;
}

template <class Counter>
std::uint64_t basic_executor::total(Counter worker_counts::* which) const noexcept {
  std::uint64_t sum = 0;
  for (const auto& each : workers_) sum += (each->counts.*which).get();
  return sum;
}

report basic_executor::take_counts() noexcept {
  const auto since_last = [this](counter worker_counts::* which, std::size_t& reported) {
    const std::size_t sum = total(which);
    return sum - std::exchange(reported, sum);
  };
  report counts;
  counts.finished = since_last(&worker_counts::finished, reported_.finished);
  counts.reaped = since_last(&worker_counts::reaped, reported_.reaped);
  counts.cancelled = since_last(&worker_counts::cancelled, reported_.cancelled);
  counts.failed = since_last(&worker_counts::failed, reported_.failed);
  counts.collected = since_last(&worker_counts::collected, reported_.collected);
  return counts;
}

counters basic_executor::totals() const noexcept {
  return {.switches = total(&worker_counts::switches),
          .transfers = total(&worker_counts::transfers),
          .spawns =
              total(&worker_counts::spawns) + spawns_from_outside_.load(std::memory_order_relaxed),
          .reaps = total(&worker_counts::reaped),
          .steals = total(&worker_counts::steals)};
}

void basic_executor::start_trace(std::size_t most_events) {
  recorder_.start(most_events, workers_.size());
  if (current() == this) this_worker->end_turn();
}

void basic_executor::start_profile() {
  profiles.start();
  if (current() == this) this_worker->end_turn();
  if (is_pool()) return admit_fibres();
  const auto admit = [](void* self) noexcept {
    static_cast<basic_executor*>(self)->admit_fibres();
  };
  const auto lock = lock_process();
  if (!run_or_send({admit, this})) throw std::bad_alloc();
}

// The profile meets any other fibre when it next runs.
void basic_executor::admit_fibres() noexcept {
  for_each_registry([&](registry& fibres) {
    fibres.for_each([&](fibre& subject) {
      const freeze_guard parked(subject);
      if (parked.holds() || subject.has_only_yielded()) profiles.admit(subject, parked.holds());
    });
  });
}

// Where calls of run(job) overlap, nothing tells whose job spawned a fibre that has failed.
void basic_executor::throw_failure(bool any, const job_call* call) {
  if (has_failed(call)) std::rethrow_exception(observe_failure(*call->job));
  if (call != nullptr && call->has_company.load(std::memory_order_relaxed)) {
    while (const std::exception_ptr error = take_failure(false)) report_lost(error);
  } else if (const std::exception_ptr error = take_failure(any)) {
    std::rethrow_exception(error);
  }
}

bool basic_executor::has_fibres() noexcept {
  bool any = false;
  for_each_registry([&](registry& fibres) { any |= !fibres.empty(); });
  return any;
}

void basic_executor::cancel_stuck_cleanup() noexcept {
  fibre_ref stuck;
  for_each_registry([&](registry& fibres) {
    fibres.for_each([&](fibre& each) {
      if (!stuck && each.is_waiting() && cleanup::holds_up_an_ending(each)) stuck = fibre_ref(each);
    });
  });
  if (stuck) cancel(*stuck);
}

// Shutting down is cancelling everything, except that no frame is resumed any more. It has to wait
// only for a fibre that another thread has claimed, or that has lent its memory to one.
void basic_executor::destroy_fibres() noexcept {
  paced_worker& self = *workers_.front();
  const worker_scope scope(self);
  ready_list doomed;
  for_each_registry([](registry& fibres) { fibres.for_each(cancel_here); });
  help_collector();  // it may have claimed some, and from now on claims no more
  for (time_point patience_ends = now_real() + std::chrono::seconds(1);;) {
    mail.collect(doomed);
    run_remote_calls();
    for (const auto& each : workers_)
      each->with_ready([&](ready_list& list) { doomed.append(list); });
    if (doomed.empty()) {
      if (!has_fibres()) {
        if (drop_failures()) continue;  // the destructor of an exception may spawn
        return;
      }
      if (now_real() >= patience_ends) {
        patience_ends = never;
        patience.complete();
        continue;
      }
      inbox::lock_type held = mail.lock();
      mail.sleep(held, patience_ends);
    }
    while (fibre* next = doomed.pop()) self.dismiss(*next);
  }
}

}  // namespace ramie::detail
