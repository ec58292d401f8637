#include <ramie/rtl/fibre/arm_waiter.h>
#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/memory/flatten.h>
#include <ramie/rtl/worker/worker.h>

#include <memory>
#include <mutex>
#include <new>

namespace ramie::detail {
namespace {

// Drops a reference to a fibre that its executor may be keeping as a failure. Gives false if the
// executor has let go of it meanwhile. `unjoined` changes only under lock_process().
[[gnu::noinline]] bool release_unjoined(fibre& failed) noexcept {
  const auto lock = lock_process();
  if ((failed.life.load(std::memory_order_relaxed) & fibre::unjoined) == 0) return false;
  // Release pairs with the acquire in life_of().
  const std::uint32_t life = failed.life.fetch_sub(fibre::one_reference, std::memory_order_release);
  if (is_last_reference(life - fibre::one_reference)) failed.home->owner().abandon_failure(failed);
  return true;
}

// Gives whether it may be in `failures_read`, which is what `taken` means until a fibre is over.
bool end_joins(fibre& over, ready_list& joiners) noexcept {
  const std::lock_guard guard(over.joiners_lock);
  const bool was_read = (over.life.load(std::memory_order_relaxed) & fibre::taken) != 0;
  if (was_read) over.life.fetch_and(~fibre::taken, std::memory_order_relaxed);
  over.joiners.end(joiners);
  return was_read;
}

// Gives what note_failure_read() has kept for a fibre that is ending, or null.
[[gnu::noinline]] std::exception_ptr take_failure_read(executor& owner, fibre& over) noexcept {
  const auto lock = lock_process();
  auto found = owner.failures_read.extract(&over);
  if (!found) return nullptr;
  over.life.fetch_sub(fibre::one_reference, std::memory_order_relaxed);
  return std::move(found.mapped());
}

// A joiner waits on the readers' side and will take the exception. One that only watches will not.
[[gnu::noinline]] void conclude_failure(fibre& failed) noexcept {
  ready_list joiners;
  ready_list watchers;
  std::exception_ptr read;
  auto lock = lock_process();
  executor& owner = failed.home->owner();
  read = take_failure_read(owner, failed);
  if (read && read != failed.error) failed.life.fetch_and(~fibre::taken, std::memory_order_relaxed);
  {
    const std::lock_guard guard(failed.joiners_lock);
    while (waiter* const joiner = failed.joiners.claim(wait_mode::reads))
      joiners.push_last(fibre_of(*joiner));
    failed.joiners.end(watchers);
  }
  const bool is_given = !joiners.empty() || owner.give_to_caller(failed) ||
                        (failed.life.load(std::memory_order_relaxed) & fibre::taken) != 0;
  if (is_given) {
    release(failed);
  } else {
    owner.keep_failure(failed);
    const std::uint32_t life = failed.life.fetch_or(fibre::unjoined, std::memory_order_relaxed);
    if (is_last_reference(life) || (life & fibre::urgent) != 0) owner.abandon_failure(failed);
  }
  lock.unlock();
  wake_all(joiners);
  wake_all(watchers);
}

}  // namespace

void fibre::drop_error() noexcept {
  if ((life.load(std::memory_order_relaxed) & taken) == 0) report_lost(error);
  error.~exception_ptr();
}

void extended_fibre::dispose() noexcept {
  destroy_flat([](void* full) noexcept { delete static_cast<extended_fibre*>(full); }, this);
}

void release(fibre& subject) noexcept {
  std::uint32_t life = life_of(subject);
  while (!is_last_reference(life)) {
    if ((life & fibre::unjoined) != 0) {
      if (release_unjoined(subject)) return;
      life = life_of(subject);
    } else if (subject.life.compare_exchange_weak(life, life - fibre::one_reference,
                                                  std::memory_order_acq_rel,
                                                  std::memory_order_acquire)) {
      return;
    }
  }
  destroy(subject, life);
}

void conclude(fibre& over, ending how, std::exception_ptr& error) noexcept {
  over.outcome = how;
  clear_stale(over.value);
  clear_stale(over.blocked_on);
  if (how == ending::failed) [[unlikely]] {
    std::construct_at(&over.error, std::exchange(error, nullptr));
    conclude_failure(over);
    return;
  }
  ready_list joiners;
  executor& owner = over.home->owner();
  if (end_joins(over, joiners)) [[unlikely]]
    static_cast<void>(take_failure_read(owner, over));
  wake_all(joiners);
  release(over);
}

bool is_over(fibre& subject) noexcept {
  const std::lock_guard guard(subject.joiners_lock);
  return subject.joiners.has_ended();
}

void disown_failure(fibre& failed) noexcept {
  const auto lock = lock_process();
  if ((failed.life.load(std::memory_order_relaxed) & fibre::unjoined) == 0) return;
  failed.home->owner().forget_failure(failed);
  // Release pairs with the acquire in life_of().
  failed.life.fetch_sub(fibre::unjoined + fibre::one_reference, std::memory_order_release);
}

void note_failure_taken(fibre& failing) noexcept {
  const auto lock = lock_process();
  failing.life.fetch_or(fibre::taken, std::memory_order_relaxed);
  disown_failure(failing);
}

fibre* running_root() noexcept {
  const worker* const self = this_worker;
  return self != nullptr && self->running != nullptr ? &self->running->root() : nullptr;
}

// An exception that goes round, within one tree of fibres or through several, is taken by nobody.
void note_failure_read(fibre& origin, const std::exception_ptr& error) noexcept {
  const fibre* const reader = running_root();
  if (reader == &origin) return;
  std::exception_ptr earlier = error;
  const auto lock = lock_process();
  if (reader != nullptr) {
    const auto& read = reader->home->owner().failures_read;
    if (const auto own = read.find(reader); own != read.end() && own->second == error) return;
  }
  if (const std::lock_guard guard(origin.joiners_lock); !origin.joiners.has_ended()) {
    try {
      const auto [entry, is_new] = origin.home->owner().failures_read.try_emplace(&origin);
      std::swap(entry->second, earlier);
      if (is_new) origin.life.fetch_add(fibre::one_reference, std::memory_order_relaxed);
      origin.life.fetch_or(fibre::taken, std::memory_order_relaxed);
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): run() then throws it too.
    }
    return;
  }
  if (origin.outcome == ending::failed && origin.error == error) note_failure_taken(origin);
}

std::exception_ptr observe_failure(fibre& failed) noexcept {
  note_failure_taken(failed);
  return failed.error;
}

void cancel_here(fibre& subject) noexcept {
  if (subject.mark_cancelled()) {
    subject.blocked_on->withdraw(subject);
    subject.outcome = ending::cancelled;
    wake(subject, place::last);
  } else if (!subject.is_pooled() && subject.top) {
    subject.home->owner().note_cancel(subject);
  }
  // Release pairs with the acquire in follow_clock(), which then finds the mark.
  if (this_worker != nullptr) this_worker->home().cancels.fetch_add(1, std::memory_order_release);
}

void cancel(fibre& subject) noexcept {
  const worker* self = this_worker;
  if (subject.is_pooled() || (self != nullptr && self->is_home_of(subject))) {
    cancel_here(subject);
    return;
  }
  const auto job = [](void* target) noexcept {
    cancel_here(*static_cast<fibre*>(target));
    release(*static_cast<fibre*>(target));
  };
  subject.life.fetch_add(fibre::one_reference, std::memory_order_relaxed);
  for (backoff for_memory;; for_memory.pause()) {
    const auto lock = lock_process();
    if (is_over(subject)) break;  // otherwise its scheduler cannot close while the lock is held
    if (subject.home->owner().run_or_send({job, &subject})) return;
  }
  release(subject);
}

}  // namespace ramie::detail
