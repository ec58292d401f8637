#include <ramie/sim/process_fibre.h>
#include <ramie/sim/process_queue.h>
#include <ramie/sim/simulation.h>

#include <utility>

namespace ramie::detail {

process_fibre* notice::following() const noexcept {
  if (later_ != nullptr) return later_->subject_;
  const notice* first = this;
  while (first->earlier_ != nullptr) first = first->earlier_;
  const alarm* next = first->is_queued() ? first : nullptr;
  while ((next = timers_->alarm_after(next)) != nullptr) {
    if (const auto* found = dynamic_cast<const notice*>(next)) return found->subject_;
  }
  return nullptr;
}

void notice::list_at(time_point time, bool prior) {
  if (is_listed()) unlist();
  time_ = time;
  timers_->add_alarm(*this, time, prior);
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
    if (is_queued()) timers_->remove_alarm(*this);
    return;
  }
  if (later_ != nullptr) later_->earlier_ = earlier_;
  earlier_ = later_ = nullptr;
}

void notice::happen(worker& self) noexcept {
  later_ == nullptr ? timers_->remove_alarm(*this) : unlist();
  subject_->proceed(self);
}

void take_next_event(worker& self) noexcept {
  auto& home = *self.home();
  auto* const next = static_cast<event*>(home.timers.first_alarm());
  if (next == nullptr || self.has_ready()) return;
  const time_point due = home.timers.next();
  if (due <= home.clock.now() || home.try_jump_to(due)) next->happen(self);
}

step process_exit::resume() {
  worker& self = *this_worker;
  self.leave(*this);
  if (self.running()->joiners.empty()) take_next_event(self);  // joiners come before it
  return issued();
}

process_fibre& process_fibre::make(std::string_view name, task<>&& body) {
  executor& home = require_simulation();
  task_access::require_frame(body);
  auto& fresh = *new process_fibre(name, home.timers);
  fresh.top = task_access::release(body);
  fresh.top->caller_frame = frame_ptr(fresh.exit_);
  fresh.pause = &fresh;
  fresh.blocked_on = &fresh;
  this_worker->start(fresh, launch::parked);
  return fresh;
}

// If it is the running one, it has not parked yet, and give_way() lets it go on.
void process_fibre::proceed(worker& self) noexcept {
  waiter& paused = *std::exchange(pause, nullptr);
  if (&paused != self.running()) self.end_pause(paused);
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
