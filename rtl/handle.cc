#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/handle.h>
#include <ramie/rtl/sync/fork.h>

namespace ramie::detail {

void settle_join(fibre& over, bool wants_value) {
  const fibre_exit how = over.remains.exit;
  if (how == fibre_exit::failed) std::rethrow_exception(failure_store::take(over));
  if (how == fibre_exit::cancelled) throw cancelled();
  if (!wants_value) return;
  if (how == fibre_exit::reaped) throw starved();
  if (over.remains.is_taken.exchange(true, std::memory_order_relaxed))
    misuse("the fibre was joined twice, and the first join has taken its value");
}

void cancel(fibre& subject) noexcept {
  if (this_worker != nullptr && this_worker->is_home_of(subject))
    return this_worker->cancel(subject);
  // A scheduler has only the one worker, and on a pool any will do.
  const auto job = [](void* sent) noexcept {
    const auto target = fibre_ref::adopt(static_cast<fibre*>(sent));
    if (!is_over(*target)) target->home->owner().whole->shifts().front()->self.cancel(*target);
  };
  subject.life.fetch_add(fibre::one_reference, std::memory_order_relaxed);
  for (backoff for_memory;; for_memory.pause()) {  // sending the call may need memory
    const auto lock = lock_process();
    if (is_over(subject)) break;  // otherwise its executor cannot go while the lock is held
    if (subject.home->owner().whole->remote.run_or_send({job, &subject})) return;
  }
  release(subject);
}

attempt_result watch_arm::attempt(worker& self, wait& parent, std::uint8_t side) {
  if (&*target_ == self.running()) misuse("a fibre joined itself, and would wait for ever");
  bool is_left_behind = false;
  const auto while_alive = [&] {
    if (self.may_run(*target_)) return;
    parent.mark_outside_until_fork();
    is_left_behind = target_->home->owner().mail->is_left_behind();
  };
  const attempt_result result = attempt_unless_ended(parent, while_alive, side);
  if (is_left_behind) misuse("a fibre that was inherited through fork() will never end");
  return result;
}

}  // namespace ramie::detail
