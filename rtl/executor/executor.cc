#include <ramie/rtl/executor/directory.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/fork.h>

#include <algorithm>
#include <chrono>
#include <utility>

namespace ramie::detail {

executor::executor(const settings& chosen)
    : timers(chosen.is_pool),
      parts_{directory::new_id(chosen.is_pool), chosen.workers, &mail, &failures, this},
      has_virtual_time_(chosen.has_virtual_time),
      shuffles_(chosen.shuffle_seed.has_value()) {
  shifts_.reserve(chosen.workers);
  for (std::uint32_t index = 0; index < chosen.workers; ++index) {
    shifts_.push_back(std::make_unique<shift>(parts_, index, chosen.shuffle_seed.value_or(0)));
    shifts_.back()->begin_run(is_pool());
    if (index > 0 && !has_virtual_time_)
      more_timers_.push_back(std::make_unique<timer_queue>(true));
  }
  if (!is_pool()) mail.interrupt_with_mail(shifts_.front()->its_turn());
  directory::add(*this);
}

executor::~executor() { directory::remove(*this); }

time_point executor::next_deadline() const noexcept {
  time_point earliest = timers.next();
  for (const auto& each : more_timers_) earliest = std::min(earliest, each->next());
  return earliest;
}

bool executor::expects_nothing() const noexcept {
  std::uint64_t outside_waits = 0;
  for (const auto& each : shifts_) outside_waits += each->outside_waits();
  return outside_waits == 0 && next_deadline() == never;
}

void executor::spawn(fibre& fresh) noexcept {
  if (current() == this) return this_worker->start(fresh, launch::last);
  fresh.mark_yielded<threading::one>();
  from_outside_.add(fresh);
  mail.post(fresh, place::last);
}

void executor::stop() noexcept {
  // run() may see this and return at once; the lock holds off the destructor until the call ends.
  const auto lock = lock_process();
  ++stops_;
  mail.alert();
}

void executor::set_observer(executor_observer& observer) noexcept {
  observer_.store(&observer, std::memory_order_release);  // pairs with work()
  end_turns();
}

void executor::end_turns() noexcept {
  for (const auto& each : shifts_) each->self.end_turn();
}

bool executor::work(shift& member, int most_requests) noexcept {
  fibre* const first = member.choose(shuffles_);
  if (first == nullptr) return false;
  if (shuffles_) most_requests = 1;
  if (executor_observer* const observer = observer_.load(std::memory_order_acquire)) {
    observer->observe_turn(member, *first, most_requests);
  } else {
    take_turn(member, *first, most_requests, nullptr);
  }
  return true;
}

void executor::take_turn(shift& member, fibre& first, int most_requests,
                         worker_observer* observer) noexcept {
  member.run_turn(first, most_requests, observer);
  gather(member);
}

void executor::gather(shift& member) noexcept {
  help_collector();
  if (was_forked_) [[unlikely]]
    restart_outside_waits();
  take_mail(member);
  if (member.is_timed()) {
    const time_point present = now_real();
    member.note_time(present);
    mail.poll_now_and_then(present);
    // Another worker may be asleep or held up. Its timers are left to it until the next tick,
    // unless this one has nothing else to do.
    if (!more_timers_.empty() && (member.its_turn().was_ended() || !member.self.has_ready())) {
      expire_everywhere(member, present);
    } else if (!has_virtual_time_) {
      expire(timers_for(member.self), member, present);
    }
  }
  if (has_virtual_time_) expire(timers, member, clock.now());
}

void executor::take_mail(shift& member) noexcept {
  if (!mail.has_mail()) return;
  fibre_queue urgent;
  fibre_queue others;
  if (mail.collect(urgent, others)) member.make_timed();
  member.take_in(urgent, place::urgent);
  member.take_in(others, place::last);
  remote.run_all();
}

// Other waits are left alone, since a thread that is gone may have held their locks. A dying fibre
// asks its frame again.
void executor::restart_outside_waits() noexcept {
  was_forked_ = false;
  fibre_queue claimed;
  for_each_registry([&](registry& fibres) {
    fibres.for_each([&](fibre& each) {
      if ((each.mode & wait_mode::renewed) == 0 || !each.claim()) return;
      if (!each.is_cancelled()) each.outcome = wait_result::again;
      claimed.push_first(each);
    });
  });
  wake_all(claimed, place::last);
}

// Virtual time moves only when no fibre is ready, so nothing can make its timers late.
void executor::expire(timer_queue& queue, shift& member, time_point present) noexcept {
  if (queue.next() > present) return;
  fibre_queue claimed;
  clock.claim_watchers(claimed);
  if (claimed.empty()) queue.expire(member.self, present, claimed);
  wake_all(claimed, has_virtual_time_ ? place::last : place::urgent);
}

// In the order of the deadlines: the earliest queue gives up all that are due before any other's.
void executor::expire_everywhere(shift& member, time_point present) noexcept {
  for (;;) {
    timer_queue* earliest = &timers;
    time_point first = timers.next();
    time_point second = present;
    for (const auto& each : more_timers_) {
      time_point next = each->next();
      if (next < first) {
        std::swap(next, first);
        earliest = each.get();
      }
      second = std::min(second, next);
    }
    if (first > present) return;
    expire(*earliest, member, second);
  }
}

bool executor::has_fibres() noexcept {
  bool any = false;
  for_each_registry([&](registry& fibres) { any |= !fibres.empty(); });
  return any;
}

// Shutting down is cancelling everything, except that no frame is resumed any more. It has to wait
// only for a fibre that another thread has claimed, or that has lent its memory to one.
void executor::destroy_fibres() noexcept {
  shift& member = *shifts_.front();
  const worker_scope scope(member.self);
  fibre_queue doomed;
  const auto collect_ready = [&] {
    mail.collect(doomed, doomed);
    remote.run_all();
    for (const auto& each : shifts_) each->give_up_ready(doomed);
  };
  if (was_forked_) restart_outside_waits();
  collect_ready();
  for_each_registry(
      [&](registry& fibres) { fibres.for_each([&](fibre& each) { member.self.cancel(each); }); });
  help_collector();  // it may have claimed some, and from now on claims no more
  for (time_point patience_ends = now_real() + std::chrono::seconds(1);;) {
    collect_ready();
    if (doomed.empty()) {
      if (!has_fibres()) {
        if (failures.drop_all()) continue;  // the destructor of an exception may spawn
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
    while (fibre* const next = doomed.pop()) member.dismiss(*next);
  }
}

}  // namespace ramie::detail
