// The part of a channel that does not depend on the type of its values.
#pragma once

#include <ramie/rtl/blocker.h>
#include <ramie/rtl/label.h>
#include <ramie/rtl/wait.h>

#include <atomic>
#include <cstdint>
#include <mutex>
#include <string_view>
#include <typeinfo>

namespace ramie::detail {

// Invariants:
//  - No reader waits while the buffer holds a value, and no writer while it has room.
//  - A reader and a writer that could match are never both waiting, unless they are one select's.
//  - `waiters_` has ended once the channel is closed or either side has no end left.
//
// Who may touch `waiters_` and the buffer depends on `owner_`:
//
//   nobody      a channel<T>() that no fibre has used yet    anyone, under `lock_`
//   everybody   a shared_channel<T>()                        anyone, under `lock_`
//   a pool                                                   anyone, under `lock_`
//   a scheduler                                              its thread, or a visitor (executor.h)
//
// The first fibre to use an unowned channel gives it to its executor, until that is destroyed.
class channel_core : public blocker, public seam_allocated {
 public:
  channel_core(const channel_core&) = delete;
  channel_core& operator=(const channel_core&) = delete;

  enum class side : std::uint8_t { readers, writers };

  void add_end(side which) noexcept { ends(which).fetch_add(1, std::memory_order_relaxed); }

  void drop_end(side which) noexcept {
    // Each drop's release pairs with the acquire of the last one.
    if (ends(which).fetch_sub(1, std::memory_order_acq_rel) == 1) [[unlikely]]
      hang_up(which);
  }

  void close() noexcept;

  // Throws unless a plain thread may wait on this channel.
  void require_shared(const char* call) const;

  // For a select's arms, whose waiters are prepared.
  [[nodiscard]] bool enlist(worker& self, arm_waiter& arm);
  void withdraw(arm_waiter& arm) noexcept;
  [[nodiscard]] wait_note note(std::uint8_t mode) const noexcept;

  [[nodiscard]] bool is_shared() const noexcept { return owner() == everybody; }

 protected:
  // The right to touch the waiters and the buffer.
  class access {
   public:
    enum purpose : std::uint8_t { transfer, housekeeping };

    // For a transfer, throws if the channel is another executor's. For housekeeping, the result may
    // be one that is_denied().
    access(channel_core& channel, worker* self, purpose why = transfer) {
      if (self != nullptr && channel.owner() == self->fast_id) return;
      channel.lock_.lock();
      locked_ = &channel.lock_;
      const executor_id owner = channel.owner();
      if (owner != everybody && (self == nullptr || owner != self->home().id())) [[unlikely]] {
        negotiate(channel, self, why);
      }
    }
    access(const access&) = delete;
    access& operator=(const access&) = delete;
    ~access() { unlock(); }

    // Gives up the channel early. A visit lasts on, as it also covers the scheduler's fibres.
    void unlock() noexcept {
      if (locked_ != nullptr) std::exchange(locked_, nullptr)->unlock();
    }

    // The scheduler, running on another thread, that has to do the housekeeping instead.
    [[nodiscard]] executor* is_denied() const noexcept { return busy_owner_; }

   private:
    void negotiate(channel_core& channel, worker* self, purpose why);

    spin_lock* locked_ = nullptr;
    std::unique_lock<std::recursive_mutex> visit_;
    executor* busy_owner_ = nullptr;
  };

  // Follows the channel in memory, if it has a buffer; the values follow this.
  struct ring {
    std::size_t capacity;
    std::size_t size = 0;
    std::size_t front = 0;
    std::uint64_t taken = 0;  // values that have left it
  };

  channel_core(bool shared, bool buffered, std::string_view name)
      : owner_(shared ? everybody : nobody), buffered_(buffered), name_(name) {}
  ~channel_core() = default;

  [[nodiscard]] executor_id owner() const noexcept {
    return owner_.load(std::memory_order_relaxed);
  }

  // Whether the request can be served with no lock, no claim and no further check.
  [[nodiscard]] bool is_fast_for(const worker& self) const noexcept {
    return owner() == self.fast_id && self.running->is_plain();
  }

  // Queues the running fibre's own waiter. The caller has access.
  void park(worker& self, std::uint8_t mode, void* value) noexcept {
    fibre& sleeper = *self.running;
    sleeper.mode = mode;
    sleeper.value = value;
    sleeper.blocked_on = this;
    waiters_.push(sleeper, mode & (wait_mode::reads | wait_mode::writes));
    self.pending = request::park;
  }

  // park(), for the slow path.
  void park_anywhere(worker& self, std::uint8_t mode, void* value) noexcept {
    if (is_shared()) {
      self.running->expose();
      mode |= wait_mode::outside;
    }
    park(self, mode, value);
  }

  // Wakes the claimed fibre of `partner`, whose transfer is done. With `first` that fibre runs
  // before the one that `first` is running, if they share an executor.
  static void complete(waiter& partner, worker* first) noexcept {
    fibre& claimed = fibre_of(partner);
    if ((partner.mode & wait_mode::arm) != 0) partner.outcome = ending::matched;
    if (first == nullptr || !first->serves(claimed)) {
      wake(claimed, place::next);
    } else if (claimed.release_claim()) {
      first->hand_over(claimed);
    }
  }

  // Wakes the claimed fibre of `partner` to wait again, because moving the value has thrown.
  static void abandon(waiter& partner) noexcept {
    fibre& claimed = fibre_of(partner);
    claimed.outcome = ending::again;
    wake(claimed, place::next);
  }

  // Counts and traces a transfer, or one half of a buffered one. Null stands for the other half,
  // and a transfer counts when the reader has the value.
  void record(worker* self, std::uint64_t serial, const fibre* writer,
              const fibre* reader) const noexcept {
    if (self == nullptr) return;
    if (reader != nullptr) self->counts.transfers.add();
    if (self->observer != nullptr) [[unlikely]] {
      self->observer->transferred({this, serial}, writer, reader);
    }
  }

  wait_queue waiters_;

 private:
  [[nodiscard]] virtual const std::type_info& value_type() const noexcept = 0;
  [[nodiscard]] virtual const ring* buffer() const noexcept = 0;
  // Called once nothing can read or write any more, with no lock held.
  virtual void destroy_values() noexcept = 0;
  virtual void destroy_channel() noexcept = 0;

  void withdraw(fibre& sleeper) noexcept final;
  void describe(const fibre& sleeper, std::vector<wait_note>& notes) const final;

  std::atomic<std::uint32_t>& ends(side which) noexcept {
    return which == side::readers ? readers_ : writers_;
  }
  void hang_up(side which) noexcept;
  template <bool DestroyValues>
  static void end_and_release(void* channel) noexcept;

  std::atomic<executor_id> owner_;
  std::atomic<std::uint32_t> readers_{1};
  std::atomic<std::uint32_t> writers_{1};
  std::atomic<std::uint32_t> holds_{2};  // each side with ends left, and each close() under way
  spin_lock lock_;

 protected:
  const bool buffered_;

 private:
  label name_;
};

}  // namespace ramie::detail
