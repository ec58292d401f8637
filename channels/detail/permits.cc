#include <ramie/channels/detail/permits.h>
#include <ramie/rtl/errors.h>

#include <mutex>

namespace ramie::detail {

void permit_store::note_user() noexcept {
  const worker* const self = this_worker;
  const void* user = static_cast<const void*>(&this_worker);  // each thread has its own
  if (self != nullptr && self->is_pooled() && self->home() != nullptr) user = self->home();
  if (free_ == count_) {
    first_user_ = user;
    has_second_user_ = false;
  } else if (user != first_user_) {
    has_second_user_ = true;
  }
}

bool permit_store::take_locked(std::source_location site) noexcept {
  if (free_ == 0) return false;
  note_user();
  --free_;
  note_taker(this_worker != nullptr ? this_worker->running() : nullptr, site);
  return true;
}

bool permit_store::try_take(std::source_location site) noexcept {
  if (this_worker != nullptr) this_worker->ensure_own_fibre();  // not under the lock
  const std::lock_guard guard(lock_);
  return take_locked(site);
}

void permit_store::give_back() noexcept {
  std::unique_lock guard(lock_);
  waiter* const next = waiters_.claim(wait_mode::reads);
  if (next == nullptr) {
    ++free_;
    return;
  }
  fibre& taker = fibre_of(*next);
  note_taker(&taker, *static_cast<const std::source_location*>(next->value));
  guard.unlock();
  wake(taker, place::next);
}

std::string permit_store::quoted(std::string_view name) {
  return name.empty() ? std::string() : " '" + std::string(name) + "'";
}

std::string permit_store::describe() const {
  return "acquire semaphore" + quoted(name_.text()) + " (" + std::to_string(count_ - free_) +
         " of " + std::to_string(count_) + " taken)";
}

permit& permit::operator=(permit&& other) noexcept {
  std::shared_ptr<permit_store> incoming = std::move(other.store_);
  reset();
  store_ = std::move(incoming);
  if (store_ != nullptr) store_->note_move();
  return *this;
}

attempt_result permit_arm::attempt(worker& self, wait& parent) {
  if (store_ == nullptr) misuse("an acquire() or lock() was awaited twice");
  const std::lock_guard guard(store_->lock_);
  if (store_->take_locked(site_)) {
    waiter_.outcome = wait_result::matched;
    return attempt_result::won;
  }
  store_->check_waiter(*self.running());
  store_->note_user();
  is_outside_ = store_->has_second_user_;
  if (is_outside_) parent.mark_outside();
  waiter_.prepare(parent, wait_mode::reads, &site_);
  return attempt_result::passed;
}

bool permit_arm::enlist(worker& self) noexcept {
  self.expose();
  const std::lock_guard guard(store_->lock_);
  if (store_->free_ > 0) return false;
  store_->note_user();
  if (store_->has_second_user_ && !is_outside_) return false;
  waiter_.join(store_->waiters_);
  return true;
}

void permit_arm::withdraw() noexcept {
  if (!waiter_.is_queued()) return;
  const std::lock_guard guard(store_->lock_);
  waiter_.leave(store_->waiters_);
}

void permit_arm::describe(std::vector<wait_note>& notes) const {
  // A fibre is frozen while it is described, and give_back() may be waiting for it to thaw with the
  // lock in hand.
  std::unique_lock guard(store_->lock_, std::try_to_lock);
  description_ =
      std::make_unique<std::string>(guard ? store_->describe() : "acquire a semaphore or a mutex");
  notes.push_back({.subject = store_.get(), .name = *description_});
}

const std::shared_ptr<permit_store>& permit_source::store() const {
  if (store_ == nullptr) misuse("the semaphore or mutex is empty: it was moved from");
  return store_;
}

permit_arm permit_source::take(std::source_location site) const { return {store(), site}; }

std::optional<permit> permit_source::try_take(std::source_location site) const {
  if (!store()->try_take(site)) return std::nullopt;
  return permit(store_);
}

}  // namespace ramie::detail
