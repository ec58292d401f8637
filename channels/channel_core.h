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
    (which == side::readers ? reader_left_ : writer_left_).store(true, std::memory_order_relaxed);
    // Each drop's release pairs with the acquire of the last one.
    if (ends(which).fetch_sub(1, std::memory_order_acq_rel) == 1) [[unlikely]]
      hang_up(which);
  }

  void close() noexcept;

  // Throws unless a plain thread may wait on this channel.
  void require_shared(const char* call) const;

  // For a select's arms, whose waiters are prepared.
  [[nodiscard]] bool enlist(worker& self, arm_waiter& arm) {
    if (owner() != self.fast_id) return enlist_locked(self, arm);
    arm.join(waiters_);  // on one thread, nothing has changed since the attempt
    return true;
  }

  // Whoever has the claim of a scheduler's fibre is on that scheduler's thread, or is its visitor.
  void withdraw(arm_waiter& arm) noexcept {
    const lock_if guard(uses_locks(owner()), lock_);
    arm.leave(waiters_);
  }

  // For an arm's fast path: if true, trying a transfer would find nothing to do.
  [[nodiscard]] bool is_idle_for(const worker& self) const noexcept {
    return owner() == self.fast_id && waiters_.is_idle() && !buffered_;
  }

  void enlist_idle(arm_waiter& arm) noexcept { arm.join(waiters_); }

  [[nodiscard]] wait_note note(std::uint8_t mode) const noexcept;

  [[nodiscard]] bool is_shared() const noexcept { return owner() == everybody; }

 protected:
  // The right to touch the waiters and the buffer.
  class access {
   public:
    // For a fibre. Throws if the channel is another executor's.
    access(channel_core& channel, worker& self) {
      if (channel.owner() == self.fast_id) return;
      channel.lock_.lock();
      const executor_id owner = channel.owner();
      if (owner != self.home_id && owner != everybody) [[unlikely]]
        channel.adopt(self.home_id);
      locked_ = &channel.lock_;
    }
    access(const access&) = delete;
    access& operator=(const access&) = delete;
    ~access() { unlock(); }

    void unlock() noexcept {
      if (locked_ != nullptr) std::exchange(locked_, nullptr)->unlock();
    }

   protected:
    access() = default;

    spin_lock* locked_ = nullptr;
  };

  // The same for a plain thread, or for a fibre that only closes or drops an end. It never takes
  // ownership. A visit to a scheduler outlasts unlock(), as it also covers that scheduler's fibres.
  class visit : public access {
   public:
    explicit visit(channel_core& channel) noexcept;
    ~visit() { unlock(); }

    // The scheduler, if it is running on another thread; the channel must then not be touched.
    [[nodiscard]] executor* busy_owner() const noexcept { return busy_owner_; }
    void require_admitted() const;

   private:
    std::unique_lock<std::recursive_mutex> executors_;
    executor* busy_owner_ = nullptr;
  };

  // Follows the channel in memory, if it has a buffer; the values follow this.
  struct ring {
    std::size_t capacity;
    std::size_t size = 0;
    std::size_t front = 0;
    std::uint64_t taken = 0;  // values that have left it
    // For linger().
    std::uint64_t taken_at_linger = 0;
    std::uint16_t stalls_to_skip = 0;
    std::uint16_t penalty = 0;
    bool has_lingered = false;
  };

  channel_core(bool shared, bool buffered, std::string_view name)
      : owner_(shared ? everybody : nobody), buffered_(buffered), name_(name) {}
  ~channel_core() = default;

  [[nodiscard]] executor_id owner() const noexcept {
    return owner_.load(std::memory_order_relaxed);
  }

  // Whether the request can be served with no lock, no claim and no further check.
  [[nodiscard]] bool is_fast_for(const worker& self) const noexcept {
    return owner() == self.fast_id;
  }

  // The fast path's park, on an idle channel.
  void park_lone(worker& self, std::uint8_t mode, void* value) noexcept {
    fibre& sleeper = prepare(self, mode, value);
    waiters_.push_lone(sleeper, wait_mode::side(mode));
    self.park_plain(sleeper);
  }

  // The fast path's match. A fibre's own waiter on a scheduler's channel is never stale, since a
  // cancel takes it out at once.
  fibre& match_lone(worker& self, std::uint8_t side) noexcept {
    auto& partner = static_cast<fibre&>(waiters_.take_lone(side));
    partner.unpark_plain();
    self.counts.transfers.add();
    return partner;
  }

  struct match {
    fibre* partner = nullptr;
    const waiter* its_waiter = nullptr;
    bool parked = false;
  };

  // The middle path, for a plain request on a channel of the fibre's own executor. Parks the fibre,
  // or gives a partner that the caller must make ready after moving the value, or does neither.
  template <bool Reads, bool Pooled>
  [[gnu::always_inline]] match park_or_match(worker& self, std::uint8_t mode,
                                             void* value) noexcept {
    constexpr std::uint8_t ours = Reads ? wait_mode::reads : wait_mode::writes;
    const lock_if guard(Pooled, lock_);
    if (Reads && stocked_) return {};
    if (!waiters_.may_hold(Reads ? wait_mode::writes : wait_mode::reads)) {
      if (waiters_.has_ended() || (!Reads && buffered_)) return {};
      waiters_.push(prepare(self, mode, value), ours);
      Pooled ? void(self.pending = request::park) : self.park_plain(*self.running);
      return {.parked = true};
    }
    waiter& oldest = *waiters_.oldest();
    if ((oldest.mode & ours) != 0) return {};
    fibre& partner = fibre_of(oldest);
    if ((oldest.mode & wait_mode::arm) == 0) {
      if (!partner.unpark()) return {};
      waiters_.remove(oldest);
    } else if (Pooled) {
      if (!partner.claim_parked()) return {};
      static_cast<arm_waiter&>(oldest).leave(waiters_);
      oldest.outcome = ending::matched;
    } else {
      // On one thread its other arms can be withdrawn here, which spares it a wake_up().
      if (!partner.unpark()) return {};
      oldest.outcome = ending::matched;
      partner.blocked_on->withdraw(partner);
    }
    self.counts.transfers.add();
    return {&partner, &oldest};
  }

  [[nodiscard]] bool is_pooled_for(const worker& self) const noexcept {
    return owner() == self.pooled_id && !self.running->is_cancelled();
  }

  [[nodiscard]] bool is_shared_buffer_for(const worker& self) const noexcept {
    return buffered_ && is_shared() && !self.running->is_cancelled();
  }

  // A shared buffer is empty or full, and the caller holds the lock. If values are streaming
  // through it, lets the other thread get ahead for a moment and gives true: waking a fibre across
  // threads costs as much as dozens of transfers.
  bool linger(worker& self, ring& buffer) noexcept;

  // Queues the running fibre's own waiter. The caller has access.
  void park(worker& self, std::uint8_t mode, void* value) noexcept {
    if (is_shared()) {
      self.running->expose();
      mode |= wait_mode::outside;
    }
    waiters_.push(prepare(self, mode, value), wait_mode::side(mode));
    self.pending = request::park;
  }

  // Wakes the claimed fibre of `partner`, whose transfer is done. With `first` that fibre runs
  // before the one that `first` is running, if they share an executor.
  [[gnu::always_inline]] static void complete(waiter& partner, worker* first) noexcept {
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
  fibre& prepare(worker& self, std::uint8_t mode, void* value) noexcept {
    fibre& sleeper = *self.running;
    sleeper.mode = mode;
    sleeper.value = value;
    sleeper.blocked_on = this;
    return sleeper;
  }
  bool enlist_locked(worker& self, arm_waiter& arm);
  void adopt(executor_id claimant);
  executor* find_owner() noexcept;
  void hang_up(side which) noexcept;
  template <bool DestroyValues>
  static void end_and_release(void* channel) noexcept;

  std::atomic<executor_id> owner_;
  std::atomic<std::uint32_t> readers_{1};
  std::atomic<std::uint32_t> writers_{1};
  std::atomic<std::uint16_t> holds_{2};  // each side with ends left, and each close() under way
  // Whether an end has ever been dropped. Reports use it to point at a spare copy.
  std::atomic<bool> reader_left_{false};
  std::atomic<bool> writer_left_{false};

 protected:
  spin_lock lock_;
  const bool buffered_;
  bool stocked_ = false;  // the buffer holds a value

 private:
  label name_;
};

}  // namespace ramie::detail
