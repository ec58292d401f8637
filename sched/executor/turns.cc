// A worker's turns: how long each is, which fibre begins it, and what is seen to in between.
#include <ramie/inspect/detail/observation.h>
#include <ramie/sched/executor/basic_executor.h>

#include <algorithm>
#include <utility>

namespace ramie::detail {

using namespace std::chrono_literals;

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
  if (unset_timers.load(std::memory_order_relaxed) > 0) {
    self.until_rotation = 0;
    most_requests = 1;
  }
  fibre* first = self.with_ready([&](ready_list& list) {
    if (self.until_rotation <= 0) {
      self.until_rotation = rotation_period;
      const bool is_whole = !shuffles_ && keeps_stack_whole(self, list);
      is_whole ? list.rotate_whole() : list.rotate();
    }
    // The search is spaced out by the length of the list, so that it takes little of the time.
    if (self.wants_promotion && self.last_look >= self.next_promotion) {
      self.wants_promotion = false;
      self.next_promotion = self.last_look + (list.promote_urgent() * 100ns);
    }
    if (shuffles_) list.shuffle(self.random.next());
    return list.pop();
  });
  if (first == nullptr) return false;
  if (self.has_ready()) announce_work();
  const int budget = shuffles_ ? 1 : std::min(self.turn, most_requests);
  const observation watched(self, self.index, recorder_, profiles);
  self.until_rotation -= self.run_turn(*first, budget);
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

  // A deadline that another worker has seen to may still be cancelling fibres of this one.
  const bool sees_cancels = self.last_duty != time_point() &&
                            self.cancels_seen != cancels.load(std::memory_order_relaxed);
  if (self.watches_clock || sees_cancels || has_real_duties()) follow_clock(self);

  const time_point present = virtual_time_ ? now() : self.last_look;
  if (timers.next() <= present) {
    ready_list claimed;
    timers.expire(present, claimed);
    wake_all(claimed);
    self.until_rotation = 0;
    if (!virtual_time_) self.wants_promotion = true;
  }
}

bool basic_executor::has_real_duties() const noexcept {
  return mail.find_poller() != nullptr || (!virtual_time_ && timers.next() != never);
}

void basic_executor::keep_turns_short() noexcept {
  if (worker_count() > 1 && !watchdog_.is_ticking(now_real())) watchdog_.start();
}

// Keeps deadlines and descriptors from waiting long behind fibres that compute. Any request may be
// followed by a slow stretch, so a turn is one request, unless the watchdog is there to end it.
void basic_executor::follow_clock(paced_worker& self) noexcept {
  const time_point present = now_real();
  const duration took = present - std::exchange(self.last_look, present);
  if (mail.find_poller() != nullptr && present - self.last_poll > 200us) {
    self.last_poll = present;
    mail.poll();
  }
  if (virtual_time_) return;

  // Requests that take over 4 us each keep woken fibres waiting. Quicker ones spend a noticeable
  // part of their time on the clock, and some hundreds of them pay for starting the watchdog.
  if (self.turn == 1) self.time_saved += 4us - took;
  const bool is_slow = took > 500us || self.time_saved < -500us;
  const bool is_quick = self.time_saved > 2ms;
  if (is_slow || is_quick) self.time_saved = {};

  // A deadline usually cancels a job, and that its children, each of which has to run first.
  const std::uint32_t cancels_now = cancels.load(std::memory_order_acquire);
  const bool has_cancels = std::exchange(self.cancels_seen, cancels_now) != cancels_now;
  if (has_cancels || is_slow) self.wants_promotion = true;

  if (has_cancels || has_real_duties()) self.last_duty = present;
  self.watches_clock = present - self.last_duty < 10ms;
  const bool is_ticking = watchdog_.is_ticking(present);
  self.turn = self.watches_clock && (has_cancels || is_slow || !is_ticking) ? 1 : longest_turn;
  if (self.watches_clock && is_quick && !is_ticking) watchdog_.start();
}

}  // namespace ramie::detail
