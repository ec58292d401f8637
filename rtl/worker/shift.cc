#include <ramie/rtl/worker/inbox.h>
#include <ramie/rtl/worker/shift.h>

#include <algorithm>
#include <chrono>
#include <utility>

namespace ramie::detail {

fibre* shift::choose(bool at_random) noexcept {
  if (at_random) return self.ready_.pop_at_random(self.random_.next());
  if (slice_left_ > 0) return self.ready_.continue_slice();
  if (fibre* const cancelled = self.ready_.pop_cancelled()) return cancelled;
  slice_left_ = whole_slice;
  // Fibres that keep starting or finishing may be a tree that is being worked through. That is
  // judged over a whole slice's requests, since a timed one may be shorter than a leaf.
  const std::uint64_t changes = self.fibres_.spawns() + self.counts_.finished.get();
  if (std::exchange(changes_, changes) != changes) steady_requests_ = 0;
  return self.ready_.begin_slice(steady_requests_ < whole_slice ? self.random_.next() : 0);
}

void shift::run_turn(fibre& first, int most_requests, worker_observer* observer) noexcept {
  const int requests = std::clamp(slice_left_, 1, most_requests);
  self.turn_.begin(requests);
  if (is_timed()) self.turn_.make_timed();
  if (!self.is_pooled() && self.mail_.has_mail()) self.turn_.end();  // begin() may have undone that
  if (self.is_pooled() && self.has_ready()) self.mail_.announce_work();

  self.observer_ = observer;
  self.run_loop(first);
  self.observer_ = nullptr;
  const int made = requests - self.turn_.unspent();
  if (self.is_pooled()) this_lease.note_requests(made, self.team_size());
  slice_left_ = std::max(slice_left_ - made, 0);
  steady_requests_ = std::min(steady_requests_ + made, whole_slice);
}

// No tick of a timed run may reach a later one that is not.
void shift::begin_run(bool is_timed) noexcept {
  if (std::exchange(self.is_timed_, is_timed) && !is_timed) {
    self.turn_.leave_ticker();
    slice_left_ = 0;
  }
}

// Ticks do not keep step with slices. One that comes early in a slice lets that go on to the next.
void shift::note_time(time_point present) noexcept {
  constexpr auto shortest_slice = std::chrono::microseconds(500);
  if (present - slice_began_ >= shortest_slice) slice_left_ = 0;
  if (slice_left_ == 0) slice_began_ = present;
}

bool shift::steal_from(shift& victim) noexcept {
  fibre_queue stolen;
  std::size_t count = victim.self.ready_.split(stolen);
  // A single fibre is mostly one that changes workers with each value.
  if (count > 1) self.fibres_.take_over(stolen, victim.self.fibres_);
  if (count == 0) {
    fibre_queue fresh;
    victim.self.ready_.take_offer(fresh, self.rooms_);
    for (; fibre* const each = fresh.pop(); ++count) {
      self.fibres_.add(*each);
      stolen.push_last(*each);
    }
  }
  take_in(stolen, place::last);
  self.counts_.steals.add(count);
  return count > 0;
}

void shift::give_up_ready(fibre_queue& doomed) noexcept {
  while (fibre* const next = self.ready_.continue_slice()) doomed.push_last(*next);
}

void shift::dismiss(fibre& ready) noexcept {
  self.running_ = &ready;
  if (ready.is_claimed()) self.leave_wait(ready);
  const bool is_reaped = ready.outcome == wait_result::reaped;
  if (!self.tear_down(ready, is_reaped ? fibre_exit::reaped : fibre_exit::cancelled))
    self.make_ready(ready);
  self.running_ = nullptr;
}

}  // namespace ramie::detail
