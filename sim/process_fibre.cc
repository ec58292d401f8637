#include <ramie/sim/process_fibre.h>
#include <ramie/sim/process_queue.h>
#include <ramie/sim/simulation.h>

#include <utility>

namespace ramie::detail {
namespace {

[[gnu::noinline]] void claim_and_wake(waiter& paused) noexcept {
  fibre& sleeper = fibre_of(paused);
  if (!sleeper.claim()) return;
  if (&paused != &sleeper) paused.outcome = ending::matched;
  wake(sleeper, place::next);
}

}  // namespace

process_fibre* notice::following() const noexcept {
  if (later_ != nullptr) return later_->subject_;
  const notice* first = this;
  while (first->earlier_ != nullptr) first = first->earlier_;
  const event* next = first->is_queued() ? first : nullptr;
  while ((next = timers_->event_after(next)) != nullptr) {
    if (const auto* found = dynamic_cast<const notice*>(next)) return found->subject_;
  }
  return nullptr;
}

void notice::list_at(time_point time, bool prior) {
  if (is_listed()) unlist();
  time_ = time;
  timers_->add_event(*this, time, prior);
}

void notice::list_before(notice& other) noexcept {
  unlist();
  if (other.earlier_ != nullptr) return list_after(*other.earlier_);
  timers_->replace(other, *this);
  time_ = other.time_;
  later_ = &other;
  other.earlier_ = this;
}

void notice::list_after(notice& other) noexcept {
  unlist();
  time_ = other.time_;
  earlier_ = &other;
  later_ = std::exchange(other.later_, this);
  if (later_ != nullptr) later_->earlier_ = this;
}

void notice::unlist() noexcept {
  if (earlier_ != nullptr) {
    earlier_->later_ = later_;
  } else if (later_ != nullptr) {
    timers_->replace(*this, *later_);
  } else {
    if (is_queued()) timers_->remove_event(*this);
    return;
  }
  if (later_ != nullptr) later_->earlier_ = earlier_;
  earlier_ = later_ = nullptr;
}

void notice::happen(worker& self) noexcept {
  later_ == nullptr ? timers_->remove_event(*this) : unlist();
  subject_->proceed(self);
}

void take_next_event(worker& self) noexcept {
  auto& home = static_cast<basic_executor&>(self.home());
  event* next = home.timers.first_event();
  if (next == nullptr || self.has_ready()) return;
  const time_point due = home.timers.next();
  if (due <= home.virtual_now() || home.try_jump_to(due)) next->happen(self);
}

step process_exit::resume() {
  worker& self = *this_worker;
  self.running->top = {};
  if (self.running->joiners.empty()) take_next_event(self);  // joiners come before it
  return issued();
}

process_fibre& process_fibre::make(std::string_view name, task<>&& body) {
  basic_executor& home = require_simulation();
  task_access::require_frame(body);
  auto& fresh = *new process_fibre(name, home.timers);
  // A model that has lost a process is wrong from then on, so its exception ends the run at once.
  fresh.life.store(one_reference | extended | urgent, std::memory_order_relaxed);
  fresh.top = task_access::release(body);
  fresh.top->caller_frame = frame_ptr(fresh.exit_);
  fresh.pause = &fresh;
  fresh.blocked_on = &fresh;
  fresh.park<threading::one>();
  this_worker->register_fibre(fresh);
  return fresh;
}

void process_fibre::suspend(worker& self) noexcept {
  pause = this;
  blocked_on = this;
  mode = 0;
  clear_stale(value);
  self.is_single_threaded() ? void(park<threading::one>()) : void(self.park());
}

// A process's own pause is never exposed, so one thread decides.
void process_fibre::proceed(worker& self) noexcept {
  waiter& paused = *std::exchange(pause, nullptr);
  if (&paused != this || !is_waiting()) [[unlikely]]
    return claim_and_wake(paused);
  static_cast<void>(claim<threading::one>(true));
  if (!self.is_single_threaded()) return self.make_ready(*this);
  if (self.running != this) self.make_ready<threading::one>(*this);
}

void process_fibre::abandon_pause() noexcept {
  pause = nullptr;
  turn.unlist();
}

void process_fibre::leave_queue() noexcept {
  if (queue != nullptr) std::exchange(queue, nullptr)->vacate(place_in_queue);
}

wait_note process_fibre::pause_note() const noexcept {
  return {.name = turn.is_listed() ? "take its turn in the event list" : "be activated"};
}

void process_fibre::withdraw(fibre& /*sleeper*/) noexcept {
  abandon_pause();
  leave_queue();
}

void process_fibre::describe(const fibre& /*sleeper*/, std::vector<wait_note>& notes) const {
  notes.push_back(pause_note());
}

}  // namespace ramie::detail
