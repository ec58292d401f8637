#include <ramie/sim/scheduling.h>
#include <ramie/sim/simulation.h>

#include <algorithm>

namespace ramie::detail {
namespace {

void give_way(worker& self, process_fibre& running) noexcept {
  running.suspend();
  take_next_event(self);
  running.give_way(self);
}

// Another fibre may be pausing on a process's behalf.
void require_no_pause(const process_fibre& subject) {
  if (subject.pause != nullptr) [[unlikely]] {
    misuse("a process was made to hold, passivate or wait twice at once");
  }
}

time_point end_of(const worker& self, const pause_terms& terms) noexcept {
  return later(self.home()->clock.now(), terms.span.value_or(duration::zero()));
}

[[gnu::always_inline]] inline void begin_pause(const sim::process& subject,
                                               const pause_terms& terms, time_point end) {
  if (terms.queue != nullptr) terms.queue->push_back(subject);
  if (terms.span) process_access::find(subject)->turn.list_at(end, false);
}

// A hold that would be the very next event needs only the clock moved.
bool hold_in_place(worker& self, time_point end) noexcept {
  executor& home = *self.home();
  return end < home.timers.next() && !self.has_ready() && home.try_jump_to(end);
}

// Runs `subject` in place of `caller`, which is then first in the list.
[[gnu::always_inline]] inline void run_at_once(worker& self, process_fibre& subject,
                                               process_fibre& caller, time_point present) {
  require_no_pause(caller);
  caller.turn.list_at(present, true);
  caller.suspend();
  if (subject.turn.is_listed()) subject.turn.unlist();
  subject.proceed(self);
  caller.give_way(self);
}

task<> await_pause(pause_arm arm) { co_await sole<pause_arm>(std::move(arm)); }

[[gnu::noinline]] after_request pause_as_arm(worker& self, pause_request&& request) {
  task<> slow = await_pause(std::move(request).as_arm());
  self.call(task_access::release(slow));
  return after_request::suspend;
}

}  // namespace

after_request pause_request::issue(worker& self) {
  process_fibre* maker = process_access::find(maker_);
  if (maker != self.running()) [[unlikely]]
    return pause_as_arm(self, std::move(*this));
  if (!self.begin_request()) return after_request::suspend;
  require_no_pause(*maker);
  const time_point end = end_of(self, terms_);
  if (terms_.span && hold_in_place(self, end)) return self.end_request();
  begin_pause(maker_, terms_, end);
  give_way(self, *maker);
  return after_request::suspend;
}

attempt_result pause_arm::attempt(worker& self, wait& parent) {
  require_simulation();
  if (sim::process running = sim::current()) subject_ = std::move(running);
  if (subject_ && subject_.terminated()) subject_ = {};
  if (!subject_) {
    if (terms_.span) return timer_arm::attempt(self, parent);
    misuse("only a process can passivate or wait in a queue; make one with sim::make_process()");
  }
  process_access::find(subject_)->require_home(&self);
  waiter_.prepare(parent, wait_mode::reads);
  return attempt_result::passed;
}

bool pause_arm::enlist(worker& self) {
  if (!subject_) return timer_arm::enlist(self);
  process_fibre& paused = *process_access::find(subject_);
  require_no_pause(paused);
  begin_pause(subject_, terms_, end_of(self, terms_));
  paused.pause = &waiter_;
  return true;
}

void pause_arm::withdraw() noexcept {
  timer_arm::withdraw();
  process_fibre* paused = process_access::find(subject_);
  if (paused == nullptr || paused->pause != &waiter_) return;
  paused->abandon_pause();
  if (terms_.queue != nullptr) paused->leave_queue();
}

void pause_arm::describe(std::vector<wait_note>& notes) const {
  if (!subject_) return timer_arm::describe(notes);
  notes.push_back(process_access::find(subject_)->pause_note());
}

void activation::issue(worker& self) {
  const time_point present = require_simulation().clock.now();
  if (!self.begin_request()) return;
  process_fibre* subject = process_access::find(subject_);
  process_fibre* caller = process_fibre::running();
  if (subject == nullptr || !applies(self, *subject)) {
    self.end_request();
  } else if (is_direct() && caller != nullptr && caller != subject) [[likely]] {
    run_at_once(self, *subject, *caller, present);
  } else if (!place(self, *subject, present)) {
    self.end_request();
  }
  subject_ = {};  // a process that ends with no reference left goes more cheaply
}

bool activation::applies(worker& self, const process_fibre& subject) const {
  if (subject.is_terminated()) return false;
  subject.require_home(&self);
  if (subject.is_paused()) return whom_ != reach::passive || !subject.turn.is_listed();
  if (&subject == self.running()) return whom_ != reach::passive;
  if (whom_ != reach::any) return false;
  misuse(
      "reactivate() cannot move a process that waits for a channel or the like; have it select "
      "over that and sim::passivate()");
}

// Gives whether the caller has given way.
[[gnu::noinline]] bool activation::place(worker& self, process_fibre& subject, time_point present) {
  const bool is_caller = &subject == self.running();
  process_fibre* neighbour = process_access::find(neighbour_);
  if (neighbour != nullptr && !neighbour->is_terminated()) neighbour->require_home(&self);
  if (neighbour == &subject) return false;
  if (is_caller) require_no_pause(subject);

  if (!when_ && (neighbour == nullptr || neighbour_.idle())) {
    subject.turn.unlist();
  } else if (!when_ && neighbour->is_scheduled()) {
    is_ahead_ ? subject.turn.list_before(neighbour->turn)
              : subject.turn.list_after(neighbour->turn);
  } else {
    // The place after an active neighbour is the front of the list.
    const timing when = when_.value_or(at_once);
    const time_point time =
        when.is_relative ? later(present, when.time) : std::max(present, time_point(when.time));
    process_fibre* caller = is_ahead_ && time == present ? process_fibre::running() : nullptr;
    if (caller == &subject) return false;
    if (caller != nullptr) {
      run_at_once(self, subject, *caller, present);
      return true;
    }
    subject.turn.list_at(time, is_ahead_ || !when_);
  }
  if (is_caller) give_way(self, subject);
  return is_caller;
}

}  // namespace ramie::detail
