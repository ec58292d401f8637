#include <ramie/channels/channel_core.h>
#include <ramie/rtl/errors.h>
#include <ramie/rtl/flatten.h>

#include <string>

namespace ramie::detail {

// Entered with the channel locked, when its owner is not plainly the caller's executor.
void channel_core::access::negotiate(channel_core& channel, worker* self, purpose why) {
  const bool from_fibre = self != nullptr && why == transfer;
  const executor_id claimant = from_fibre ? self->home().id() : nobody;
  if (channel.owner() == nobody) {
    channel.owner_.store(claimant, std::memory_order_relaxed);
    return;
  }
  if (!from_fibre && uses_locks(channel.owner())) return;

  channel.lock_.unlock();
  visit_ = lock_executors();
  channel.lock_.lock();
  executor* owner = executor::find(channel.owner());
  if (owner == nullptr) {
    channel.owner_.store(claimant, std::memory_order_relaxed);
  } else if (from_fibre ? owner->id() == claimant : owner->is_pool()) {
    // It changed hands while the lock was free.
  } else if (!from_fibre && owner->admits_visitors()) {
    return;
  } else if (why == housekeeping) {
    busy_owner_ = owner;
    unlock();
    return;
  } else {
    unlock();
    misuse(from_fibre ? "a channel<T>() was used from a second scheduler or pool; make it with "
                        "shared_channel<T>()"
                      : "a channel<T>() was used from another thread while its scheduler runs; "
                        "make it with shared_channel<T>()");
  }
  visit_.unlock();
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
    access right(self, this_worker, access::housekeeping);
    if (executor* owner = right.is_denied()) {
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
  holds_.fetch_add(1, std::memory_order_relaxed);
  end_and_release<false>(this);
}

bool channel_core::enlist(worker& self, arm_waiter& arm) {
  const access right(*this, &self);
  const bool reads = (arm.mode & wait_mode::reads) != 0;
  if (waiters_.has_ended() ||
      waiters_.has_partner(reads ? wait_mode::writes : wait_mode::reads, *self.running)) {
    return false;
  }
  if (buffered_ && (reads ? buffer()->size > 0 : buffer()->size < buffer()->capacity)) return false;
  arm.join(waiters_);
  return true;
}

// Whoever has the claim of a scheduler's fibre is on that scheduler's thread, or is its visitor.
void channel_core::withdraw(arm_waiter& arm) noexcept {
  const lock_if guard(uses_locks(owner()), lock_);
  arm.leave(waiters_);
}

void channel_core::withdraw(fibre& sleeper) noexcept {
  const lock_if guard(uses_locks(owner()), lock_);
  if (sleeper.previous != nullptr) waiters_.remove(sleeper);
}

wait_note channel_core::note(std::uint8_t mode) const noexcept {
  return {.kind = (mode & wait_mode::reads) != 0 ? wait_kind::read : wait_kind::write,
          .subject = this,
          .name = name_.text(),
          .value_type = &value_type(),
          .readers = readers_.load(std::memory_order_relaxed),
          .writers = writers_.load(std::memory_order_relaxed)};
}

void channel_core::describe(const fibre& sleeper, std::vector<wait_note>& notes) const {
  notes.push_back(note(sleeper.mode));
}

}  // namespace ramie::detail
