#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/sched/executor/basic_executor.h>

#include <algorithm>
#include <utility>

namespace ramie::detail {

using namespace std::chrono_literals;

basic_executor::basic_executor(const options& chosen, std::size_t workers, bool pool)
    : executor(pool, workers),
      timers(pool, !chosen.virtual_time),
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

// Fibres that keep finishing, with many more waiting, are a tree that is being worked through. Its
// stack is then broken up the more rarely the more bundles there are, so the number of branches in
// memory grows only with the logarithm of the work, and yet every fibre gets a turn in the end.
bool basic_executor::keeps_stack_whole(paced_worker& self, const ready_list& list) noexcept {
  constexpr std::size_t bundles_to_halve_the_chance = 16;
  const std::uint64_t finished = self.counts.finished.get();
  if (std::exchange(self.finished_at_rotation, finished) == finished) return false;
  const std::size_t halvings = 1 + (list.bundles() / bundles_to_halve_the_chance);
  return list.is_crowded() && self.random.below(1U << std::min<std::size_t>(halvings, 16)) != 0;
}

bool basic_executor::work(paced_worker& self, int most_requests) noexcept {
  fibre* first = self.with_ready([&](ready_list& list) {
    if (self.until_rotation <= 0) {
      self.until_rotation = rotation_period;
      !shuffles_&& keeps_stack_whole(self, list) ? list.rotate_whole() : list.rotate();
    }
    if (shuffles_) list.shuffle(self.random.next());
    return list.pop();
  });
  if (first == nullptr) return false;
  if (self.has_ready()) announce_work();
  const int budget = shuffles_ ? 1 : std::min(self.turn, most_requests);
  self.until_rotation -= recorder_.is_on() ? recorder_.run_turn(self, self.index, *first, budget)
                                           : self.run_turn(*first, budget);
  gather(self);
  return true;
}

void basic_executor::gather(paced_worker& self) noexcept {
  help_collector();
  if (mail.has_mail()) {
    ready_list arrivals;
    mail.collect(arrivals);
    self.with_ready([&](ready_list& list) { list.append(arrivals); });
    run_remote_calls();
    self.until_rotation = 0;  // what has just become ready goes before a busy pair, as below
  }

  if (self.watches_clock || has_real_duties()) follow_clock(self);

  const time_point present = virtual_time_ ? now() : self.last_look;
  if (timers.next() <= present) {
    ready_list claimed;
    timers.expire(present, claimed);
    wake_all(claimed);
    self.until_rotation = 0;
  }
}

bool basic_executor::has_real_duties() const noexcept {
  return mail.find_poller() != nullptr || (!virtual_time_ && timers.next() != never);
}

// Keeps deadlines and descriptors from waiting long behind fibres that compute. A turn starts at
// one request, and doubles for as long as it stays short.
void basic_executor::follow_clock(paced_worker& self) noexcept {
  const time_point present = now_real();
  const bool was_slow = present - std::exchange(self.last_look, present) > 500us;
  if (mail.find_poller() != nullptr && present - self.last_poll > 200us) {
    self.last_poll = present;
    mail.poll();
  }
  if (virtual_time_) return;
  const bool is_first = self.turn == longest_turn;
  self.turn = was_slow || is_first ? 1 : std::min(2 * self.turn, longest_timed_turn);

  // A deadline usually cancels a job, and that its children, each of which has to run first. The
  // search for them is spaced out so that it takes at most a tenth of the time.
  const std::uint32_t cancels_now = cancels.load(std::memory_order_relaxed);
  const bool has_cancels = cancels_now != self.cancels_seen;
  if (has_cancels && present >= self.next_promotion) {
    self.cancels_seen = cancels_now;
    self.with_ready([](ready_list& list) { list.promote_cancelled(); });
    self.next_promotion = present + (10 * (now_real() - present));
  }
  if (has_cancels) self.turn = 1;

  if (is_first || has_cancels || has_real_duties()) self.last_duty = present;
  self.watches_clock = present - self.last_duty < 10ms;
  if (!self.watches_clock) self.turn = longest_turn;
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

void basic_executor::throw_failure(bool any) {
  if (const std::exception_ptr error = take_failure(any)) std::rethrow_exception(error);
}

// Shutting down is cancelling everything, except that no frame is resumed any more. It has to wait
// only for a fibre that another thread has claimed, or that has lent its memory to one.
void basic_executor::destroy_fibres() noexcept {
  paced_worker& self = *workers_.front();
  const worker_scope scope(self);
  ready_list doomed;
  for_each_registry([](registry& fibres) { fibres.for_each(cancel_here); });
  help_collector();  // it may have claimed some, and from now on claims no more
  for (;;) {
    mail.collect(doomed);
    run_remote_calls();
    for (const auto& each : workers_)
      each->with_ready([&](ready_list& list) { doomed.append(list); });
    if (doomed.empty()) {
      bool all_gone = true;
      for_each_registry([&](registry& fibres) { all_gone &= fibres.empty(); });
      if (all_gone) {
        if (take_failure(true)) continue;  // the destructor of an exception may spawn
        return;
      }
      inbox::lock_type held = mail.lock();
      mail.sleep(held, never);
    }
    while (fibre* next = doomed.pop()) self.dismiss(*next);
  }
}

}  // namespace ramie::detail
