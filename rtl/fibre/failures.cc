#include <ramie/rtl/fibre/arm_waiter.h>
#include <ramie/rtl/fibre/failures.h>
#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/fibre/registry.h>
#include <ramie/rtl/sync/fork.h>

#include <mutex>
#include <new>

namespace ramie::detail {
namespace {

failure_store& store_of(const fibre& subject) noexcept { return *subject.home->owner().failures; }

bool is_kept(const fibre& failed) noexcept {
  return (failed.life.load(std::memory_order_relaxed) & fibre::unjoined) != 0;
}

}  // namespace

void fibre::drop_error() noexcept {
  if (!remains.is_taken.load(std::memory_order_relaxed)) report_lost(error);
  error.~exception_ptr();
}

// A joiner waits on the readers' side and will take the exception. One that only watches will not.
void failure_store::conclude(fibre& failed, fibre_queue& claimed) noexcept {
  std::exception_ptr read;  // it goes after the lock
  const auto lock = lock_process();
  read = take_read(failed);
  const bool was_read = read == failed.error;
  if (was_read) read = nullptr;  // or this thread might destroy it after its catcher has gone on
  failed.remains.is_taken.store(was_read, std::memory_order_relaxed);
  bool is_joined = false;
  {
    const std::lock_guard guard(failed.joiners_lock);
    while (waiter* const joiner = failed.joiners.claim(wait_mode::reads)) {
      claimed.push_last(fibre_of(*joiner));
      is_joined = true;
    }
    failed.joiners.end(claimed);
  }
  if (is_joined || give_to_caller(failed) || was_read) return release(failed);

  failed.mode = wait_mode::reads;
  joinable_.push(failed, failed.mode);
  const std::uint32_t life = failed.life.fetch_or(fibre::unjoined, std::memory_order_relaxed);
  const bool is_vital = failed.is_extended() && static_cast<extended_fibre&>(failed).is_vital();
  if (is_last_reference(life) || is_vital) abandon(failed);
}

bool failure_store::give_to_caller(const fibre& failed) noexcept {
  job_call* call = newest_call_;
  while (call != nullptr && call->job != &failed) call = call->older;
  if (call == nullptr) return false;
  call->has_failed.store(true, std::memory_order_relaxed);
  alert_();
  return true;
}

wait_queue& failure_store::queue_of(const fibre& failed) noexcept {
  return failed.remains.is_joinable ? joinable_ : abandoned_;
}

void failure_store::abandon(fibre& failed) noexcept {
  queue_of(failed).remove(failed);
  failed.remains.is_joinable = false;
  abandoned_.push(failed, failed.mode);
  update_hint();
  alert_();
}

void failure_store::update_hint() noexcept {
  has_abandoned_.store(!strays_.empty() || !abandoned_.empty(), std::memory_order_relaxed);
}

bool failure_store::release_if_kept(fibre& failed) noexcept {
  const auto lock = lock_process();
  if (!is_kept(failed)) return false;
  // Release pairs with the acquire in life_of().
  const std::uint32_t life = failed.life.fetch_sub(fibre::one_reference, std::memory_order_release);
  if (is_last_reference(life - fibre::one_reference)) store_of(failed).abandon(failed);
  return true;
}

void failure_store::disown(fibre& failed) noexcept {
  if (!is_kept(failed)) return;
  failure_store& store = store_of(failed);
  store.queue_of(failed).remove(failed);
  store.update_hint();
  // Release pairs with the acquire in life_of().
  failed.life.fetch_sub(fibre::unjoined + fibre::one_reference, std::memory_order_release);
}

std::exception_ptr failure_store::take(fibre& failed) noexcept {
  const auto lock = lock_process();
  failed.remains.is_taken.store(true, std::memory_order_relaxed);
  disown(failed);
  return failed.error;
}

// An exception that goes round, within one tree of fibres or through several, is taken by nobody.
void failure_store::note_read(fibre& origin, const fibre* reader,
                              const std::exception_ptr& error) noexcept {
  if (reader == &origin) return;
  std::exception_ptr earlier = error;  // the one that it replaces goes after the lock
  const auto lock = lock_process();
  if (const failure_store* store = reader != nullptr ? reader->home->owner().failures : nullptr) {
    const auto own = store->read_.find(reader);
    if (own != store->read_.end() && own->second == error) return;
  }
  if (const std::lock_guard guard(origin.joiners_lock); !origin.joiners.has_ended()) {
    try {
      const auto [entry, is_new] = store_of(origin).read_.try_emplace(&origin);
      std::swap(entry->second, earlier);
      if (is_new)
        origin.life.fetch_add(fibre::failure_read + fibre::one_reference,
                              std::memory_order_relaxed);
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): run() then throws it too.
    }
    return;
  }
  if (origin.remains.exit == fibre_exit::failed && origin.error == error) take(origin);
}

std::exception_ptr failure_store::take_read(fibre& over) noexcept {
  const auto lock = lock_process();
  auto found = read_.extract(&over);
  if (!found) return nullptr;
  over.life.fetch_sub(fibre::failure_read + fibre::one_reference, std::memory_order_relaxed);
  return std::move(found.mapped());
}

void failure_store::keep_stray(const std::exception_ptr& error) noexcept try {
  const auto lock = lock_process();
  strays_.push_back(error);
  update_hint();
  alert_();
} catch (const std::bad_alloc&) {
  report_lost(error);
}

void failure_store::add_call(job_call& call) noexcept {
  const auto lock = lock_process();
  call.older = std::exchange(newest_call_, &call);
  if (call.older == nullptr) return;
  call.has_company.store(true, std::memory_order_relaxed);
  call.older->has_company.store(true, std::memory_order_relaxed);
}

void failure_store::remove_call(job_call& call) noexcept {
  const auto lock = lock_process();
  job_call** link = &newest_call_;
  while (*link != &call) link = &(*link)->older;
  *link = call.older;
}

// Where calls of run(job) overlap, nothing tells whose job spawned a fibre that has failed.
void failure_store::throw_if_due(const job_call* call, bool is_at_rest) {
  if (call != nullptr && call->has_failed.load(std::memory_order_relaxed))
    std::rethrow_exception(take(*call->job));
  if (call != nullptr && call->has_company.load(std::memory_order_relaxed)) {
    while (const std::exception_ptr error = take_oldest(false)) report_lost(error);
  } else if (const std::exception_ptr error = take_oldest(is_at_rest)) {
    std::rethrow_exception(error);
  }
}

fibre* failure_store::oldest(bool or_joinable) const noexcept {
  const wait_queue& queue = abandoned_.empty() && or_joinable ? joinable_ : abandoned_;
  return static_cast<fibre*>(queue.oldest());
}

std::exception_ptr failure_store::take_oldest(bool or_joinable) noexcept {
  fibre_ref failed;  // it goes after the lock
  const auto lock = lock_process();
  if (!strays_.empty()) {
    std::exception_ptr stray = std::move(strays_.front());
    strays_.pop_front();
    update_hint();
    return stray;
  }
  if (fibre* const found = oldest(or_joinable)) failed = fibre_ref(*found);
  return failed ? take(*failed) : nullptr;
}

bool failure_store::drop_all() noexcept {
  for (bool any = false;; any = true) {
    fibre_ref failed;  // it goes after the lock
    const auto lock = lock_process();
    while (!strays_.empty()) report_lost(take_oldest(false));
    if (oldest(true) == nullptr) return any;
    failed = fibre_ref(*oldest(true));
    disown(*failed);
  }
}

}  // namespace ramie::detail
