#include <ramie/channels/detail/channel_core.h>
#include <ramie/rtl/errors.h>
#include <ramie/rtl/executor/directory.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/memory/flatten.h>
#include <ramie/rtl/request/returned_job.h>
#include <ramie/rtl/sync/fork.h>

#include <algorithm>
#include <string>

namespace ramie::detail {

// The caller holds lock_process() and the channel. An owner that is gone leaves it to nobody.
executor* channel_core::find_owner() noexcept {
  executor* found = directory::find(owner());
  if (found == nullptr) set_owner(nobody);
  return found;
}

void channel_core::lock_for(executor_id user) {
  lock();
  if (owner() != user && owner() != everybody) [[unlikely]]
    adopt(user);
}

// Entered with the channel locked, and left so unless it throws.
void channel_core::adopt(executor_id claimant) {
  if (owner() != nobody) {
    unlock();
    const auto executors = lock_process();
    lock();
    if (const executor* present = find_owner(); present != nullptr && present->id() != claimant) {
      unlock();
      refuse("", " was used from a second scheduler or pool");
    }
  }
  set_owner(claimant);
  if (is_rendezvous_of(claimant) && uses_locks(claimant)) {
    last_visitor_ = static_cast<std::uint8_t>(this_worker->index());
    lock_.move_in();
  }
}

channel_core::outside_access::outside_access(channel_core& channel, void (*retry)(void*) noexcept,
                                             void* subject) noexcept {
  for (backoff for_memory;; for_memory.pause()) {
    ask(channel);
    if (is_granted() || busy_owner_->remote.run_or_send({retry, subject})) return;
    busy_owner_ = nullptr;
    executors_.unlock();
  }
}

void channel_core::outside_access::ask(channel_core& channel) noexcept {
  const worker* self = this_worker;
  if (self != nullptr && channel.owner() == self->unlocked_id()) return;
  locked_ = &channel;
  locked_->lock();
  const executor_id owner = channel.owner();
  if (owner == nobody || uses_locks(owner) || (self != nullptr && owner == self->home_id())) return;

  locked_->unlock();
  executors_ = lock_process();
  locked_->lock();
  executor* present = channel.find_owner();
  if (present == nullptr || present->is_pool()) {
    executors_.unlock();
  } else if (!present->remote.is_safe_to_touch()) {
    busy_owner_ = present;
    unlock();
  }
}

void channel_core::refuse(const std::string& before, const char* after) const {
  const std::string maker = is_delegated() ? "broadcast<T>()" : "channel<T>()";
  misuse(before + "a " + maker + after + "; make it with shared_" + maker);
}

void channel_core::require_granted(const outside_access& held) const {
  if (!held.is_granted()) refuse("", " was used from another thread while its scheduler runs");
}

void channel_core::require_shared(const char* call) const {
  if (!is_shared()) refuse(std::string(call) + " was called on ", "");
}

channel_state channel_core::state() {
  return with_access(nullptr, [&](access& /*held*/) {
    channel_state result{.is_closed = waiters_.has_ended()};
    if (!is_buffered()) return result;
    result.capacity = values().capacity();
    // The last reader to go empties the buffer without the lock.
    if (readers_.load(std::memory_order_relaxed) > 0)
      result.size = values().back().passed() - values().front().passed();
    return result;
  });
}

// Ends the channel, wakes its waiters and gives up one hold.
template <bool DestroyValues>
void channel_core::end_and_release(void* channel) noexcept {
  auto& self = *static_cast<channel_core*>(channel);
  // The last to let go finds it ended. Each release pairs with the acquire of the last.
  const bool is_last = self.holds_.load(std::memory_order_acquire) == 1;
  if (!is_last) {
    outside_access right(self, end_and_release<DestroyValues>, channel);
    if (!right.is_granted()) return;
    fibre_queue claimed;
    self.end_waits(claimed);
    right.unlock();
    wake_at_end(claimed);
  }
  if constexpr (DestroyValues) self.destroy_values();
  is_last ? self.destroy_channel() : self.release_hold();
}

void channel_core::release_hold() noexcept {
  if (holds_.fetch_sub(1, std::memory_order_acq_rel) == 1) destroy_channel();
}

void channel_core::end_queue(fibre_queue& claimed) noexcept {
  if (waiters_.may_hold(wait_mode::reads)) {
    const bool has_failed = source_record().has_failed();
    if (!has_failed) reached_.store(milestone::end_was_read, std::memory_order_relaxed);
    while (waiter* const reader = has_failed ? waiters_.claim(wait_mode::reads) : nullptr)
      claimed.push_last(must_retry(*reader));
  }
  waiters_.end(claimed);
}

// The clean-up of a job that has failed may hold the last writer of that job's channel. So a
// channel remembers that an exception has destroyed one of its writers.
void channel_core::release_end(side which) noexcept {
  if (which == side::writers && writers_.load(std::memory_order_relaxed) > 1 &&
      this_worker != nullptr && this_worker->is_handling_failure()) [[unlikely]]
    note_failed_writer();
  // Each drop's release pairs with the acquire of the last one.
  if (ends(which).fetch_sub(1, std::memory_order_acq_rel) == 1) hang_up(which);
}

// A failure within such a clean-up is its own affair, as when recover() gets over one. So it counts
// only for a clean-up that lies deeper.
void channel_core::note_failed_writer() noexcept {
  const occasion* const outer = running_occasion();
  const int depth = std::min<int>(outer != nullptr ? outer->depth + 1 : 1, milestone::deepest);
  std::uint8_t seen = reached_.load(std::memory_order_relaxed);
  while (depth < seen && !reached_.compare_exchange_weak(seen, static_cast<std::uint8_t>(depth),
                                                         std::memory_order_relaxed)) {
  }
}

void channel_core::hang_up_writers(void* channel, const std::exception_ptr& error) noexcept {
  auto& self = *static_cast<channel_core*>(channel);
  const int depth = self.reached_.load(std::memory_order_relaxed);
  const bool is_cut_short = depth != milestone::none && depth != milestone::end_was_read;
  const occasion* const cause = is_cut_short ? running_occasion() : nullptr;
  if (error) {
    self.record_.fail(error, running_root());
  } else if (cause != nullptr && cause->depth >= depth) {
    self.record_.fail(cause->error, &*cause->root);
  } else {
    self.record_.end_cleanly(channel_record::verdict::dropped);
  }
  end_and_release<false>(channel);
}

void channel_core::hang_up(side which) noexcept {
  const auto release_reader = [](void* self) noexcept {
    static_cast<channel_core*>(self)->release_end(side::readers);
  };
  const auto release_writer = [](void* self) noexcept {
    static_cast<channel_core*>(self)->release_end(side::writers);
  };
  if (returned_job::put_off(which == side::writers ? +release_writer : +release_reader, this)) {
    add_end(which);
  } else if (which == side::writers) {
    worker* const self = this_worker;
    self != nullptr ? self->let_go(hang_up_writers, this) : hang_up_writers(this, nullptr);
  } else if ((key() & kind_bits) != 0) {
    destroy_flat(end_and_release<true>, this);
  } else {
    end_and_release<false>(this);
  }
}

void channel_core::drop_failed_writer(const std::exception_ptr& error) noexcept {
  writer_left_.store(true, std::memory_order_relaxed);
  if (error) note_failed_writer();
  if (writers_.fetch_sub(1, std::memory_order_acq_rel) == 1) hang_up_writers(this, error);
}

void channel_core::close(const std::exception_ptr& error) noexcept {
  error ? record_.fail(error, nullptr) : record_.end_cleanly(channel_record::verdict::closed);
  constexpr unsigned plenty = 1U << 15U;  // of closes waiting for a busy scheduler
  if (holds_.load(std::memory_order_relaxed) > plenty) return;
  holds_.fetch_add(1, std::memory_order_relaxed);
  end_and_release<false>(this);
}

void channel_core::meet_end() {
  reached_.store(milestone::end_was_read, std::memory_order_relaxed);
  source_record().throw_failure();
}

void channel_core::refuse_request(worker& self, party own) {
  if ((own.mode & wait_mode::reads) != 0) meet_end();
  if ((own.mode & wait_mode::sees_end) == 0) {
    self.reap(wait_mode::side(own.mode));
  } else if ((own.mode & wait_mode::writes) != 0) {
    self.running()->refuse_offer();
  }
}

after_request channel_core::delegate_request(worker& self, party own) {
  if (!self.begin_request()) return after_request::suspend;
  self.count_meeting();
  const transfer_result result = delegate(&self, own, delegate_mode::parks);
  if (result == transfer_result::never) refuse_request(self, own);
  return result == transfer_result::not_yet ? after_request::suspend : self.end_request();
}

bool channel_core::enlist(worker& self, arm_waiter& arm) {
  const access right(*this, self);
  const bool reads = (arm.mode & wait_mode::reads) != 0;
  const std::uint8_t other_side = reads ? wait_mode::writes : wait_mode::reads;
  if (waiters_.has_ended() || waiters_.has_partner(other_side, *self.running())) return false;
  if (is_buffered() && (reads ? values().has_value() : values().has_room())) return false;
  arm.join(waiters_);
  return true;
}

void channel_core::withdraw_locked(arm_waiter& arm) noexcept {
  const std::lock_guard guard(*this);
  arm.leave(waiters_);
}

void channel_core::withdraw(fibre& sleeper) noexcept {
  const lock_if guard(uses_locks(owner()), *this);
  if (waiters_.holds(sleeper)) waiters_.remove(sleeper);
}

wait_note channel_core::note(std::uint8_t mode) const noexcept {
  const bool reads = (mode & wait_mode::reads) != 0;
  return {.kind = reads ? wait_kind::read : wait_kind::write,
          .subject = this,
          .name = record_.name(),
          .value_type = &value_type(),
          .readers = readers_.load(std::memory_order_relaxed),
          .writers = writers_.load(std::memory_order_relaxed),
          .partner_left = (reads ? writer_left_ : reader_left_).load(std::memory_order_relaxed),
          .sees_end = (mode & wait_mode::sees_end) != 0};
}

void channel_core::describe(const fibre& sleeper, std::vector<wait_note>& notes) const {
  notes.push_back(note(sleeper.mode));
}

}  // namespace ramie::detail
