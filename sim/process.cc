#include <ramie/sched/clock.h>
#include <ramie/sim/process.h>

namespace ramie::sim {

process_state process::state() const {
  const detail::process_fibre& subject = target();
  if (subject.is_terminated()) return process_state::terminated;
  if (subject.is_scheduled()) return process_state::scheduled;
  if (subject.is_paused()) return process_state::passive;
  return subject.is_waiting() ? process_state::blocked : process_state::active;
}

time_point process::event_time() const {
  if (idle()) detail::misuse("event_time() was asked of an idle process, which has none");
  if (fibre_->is_scheduled()) return fibre_->turn.time();
  fibre_->require_home(detail::this_worker);
  return now();
}

process process::next_event() const {
  return idle() ? process() : process(fibre_->turn.following());
}

duration process::preempt() const {
  if (!target().is_scheduled()) detail::misuse("preempt() needs a process that is scheduled");
  fibre_->require_home(detail::this_worker);
  fibre_->turn.unlist();
  const time_point due = fibre_->turn.time();
  return due == detail::never ? duration::max() : due - now();
}

}  // namespace ramie::sim
