#include <ramie/channels/channel_core.h>
#include <ramie/rtl/errors.h>
#include <ramie/rtl/flatten.h>

#include <algorithm>
#include <chrono>
#include <string>

namespace ramie::detail {

// The caller holds lock_executors() and the channel. An owner that is gone leaves it to nobody.
executor* channel_core::find_owner() noexcept {
  executor* found = executor::find(owner());
  if (found == nullptr) owner_.store(nobody, std::memory_order_relaxed);
  return found;
}

// Entered with the channel locked, and left so unless it throws.
void channel_core::adopt(executor_id claimant) {
  if (owner() != nobody) {
    lock_.unlock();
    const auto executors = lock_executors();
    lock_.lock();
    if (const executor* present = find_owner(); present != nullptr && present->id() != claimant) {
      lock_.unlock();
      misuse(
          "a channel<T>() was used from a second scheduler or pool; make it with "
          "shared_channel<T>()");
    }
  }
  owner_.store(claimant, std::memory_order_relaxed);
}

channel_core::visit::visit(channel_core& channel) noexcept {
  const worker* self = this_worker;
  if (self != nullptr && channel.owner() == self->fast_id) return;
  locked_ = &channel.lock_;
  locked_->lock();
  const executor_id owner = channel.owner();
  if (owner == nobody || uses_locks(owner) || (self != nullptr && owner == self->home_id)) return;

  locked_->unlock();
  executors_ = lock_executors();
  locked_->lock();
  executor* present = channel.find_owner();
  if (present == nullptr || present->is_pool()) {
    executors_.unlock();
  } else if (!present->admits_visitors()) {
    busy_owner_ = present;
    unlock();
  }
}

void channel_core::visit::require_admitted() const {
  if (busy_owner_ == nullptr) return;
  misuse(
      "a channel<T>() was used from another thread while its scheduler runs; make it with "
      "shared_channel<T>()");
}

void channel_core::require_shared(const char* call) const {
  if (is_shared()) return;
  misuse(std::string(call) + " was called on a channel<T>(); make it with shared_channel<T>()");
}

// Ends the channel, wakes its waiters and gives up one hold.
template <bool DestroyValues>
void channel_core::end_and_release(void* channel) noexcept {
  auto& self = *static_cast<channel_core*>(channel);
  {
    visit right(self);
    if (executor* owner = right.busy_owner()) {
      owner->run_or_send({end_and_release<DestroyValues>, channel});
      return;
    }
    ready_list claimed;
    self.waiters_.end(claimed);
    right.unlock();
    wake_all(claimed);
  }
  if constexpr (DestroyValues) self.destroy_values();
  // Each release pairs with the acquire of the last.
  if (self.holds_.fetch_sub(1, std::memory_order_acq_rel) == 1) self.destroy_channel();
}

void channel_core::hang_up(side which) noexcept {
  if (which == side::readers && buffered_) {
    destroy_flat(end_and_release<true>, this);
  } else {
    end_and_release<false>(this);
  }
}

void channel_core::close() noexcept {
  constexpr unsigned plenty = 1U << 15U;  // of closes waiting for a busy scheduler
  if (holds_.load(std::memory_order_relaxed) > plenty) return;
  holds_.fetch_add(1, std::memory_order_relaxed);
  end_and_release<false>(this);
}

bool channel_core::linger(worker& self, ring& buffer) noexcept {
  constexpr std::uint64_t shortest_stream = 4;
  constexpr auto moment = std::chrono::microseconds(3);
  // Requests and replies gain nothing, so each time that it has not paid, it is tried less often.
  if (std::exchange(buffer.has_lingered, false)) {
    const bool paid = buffer.taken - buffer.taken_at_linger >= shortest_stream;
    buffer.penalty = paid ? 0 : std::min<std::uint16_t>(2 * buffer.penalty + 1, 255);
    buffer.stalls_to_skip = buffer.penalty;
  }
  if (buffer.stalls_to_skip > 0) {
    --buffer.stalls_to_skip;
    return false;
  }
  if (self.with_ready([](const ready_list& list) { return !list.empty(); })) return false;
  buffer.has_lingered = true;
  buffer.taken_at_linger = buffer.taken;
  lock_.unlock();
  const auto limit = std::chrono::steady_clock::now() + moment;
  while (std::chrono::steady_clock::now() < limit) relax();
  lock_.lock();
  return true;
}

bool channel_core::enlist_locked(worker& self, arm_waiter& arm) {
  const access right(*this, self);
  const bool reads = (arm.mode & wait_mode::reads) != 0;
  if (waiters_.has_ended() ||
      waiters_.has_partner(reads ? wait_mode::writes : wait_mode::reads, *self.running)) {
    return false;
  }
  if (buffered_ && (reads ? buffer()->size > 0 : buffer()->size < buffer()->capacity)) return false;
  arm.join(waiters_);
  return true;
}

void channel_core::withdraw(fibre& sleeper) noexcept {
  const lock_if guard(uses_locks(owner()), lock_);
  if (waiters_.holds(sleeper)) waiters_.remove(sleeper);
}

wait_note channel_core::note(std::uint8_t mode) const noexcept {
  const bool reads = (mode & wait_mode::reads) != 0;
  return {.kind = reads ? wait_kind::read : wait_kind::write,
          .subject = this,
          .name = name_.text(),
          .value_type = &value_type(),
          .readers = readers_.load(std::memory_order_relaxed),
          .writers = writers_.load(std::memory_order_relaxed),
          .partner_left = (reads ? writer_left_ : reader_left_).load(std::memory_order_relaxed)};
}

void channel_core::describe(const fibre& sleeper, std::vector<wait_note>& notes) const {
  notes.push_back(note(sleeper.mode));
}

}  // namespace ramie::detail
