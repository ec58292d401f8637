// The part of a channel that does not depend on the type of its values.
#pragma once

#include <ramie/channels/detail/buffer.h>
#include <ramie/channels/detail/channel_record.h>
#include <ramie/rtl/errors.h>
#include <ramie/rtl/fibre/blocker.h>
#include <ramie/rtl/sync/lease.h>
#include <ramie/rtl/wait/wait.h>

#include <atomic>
#include <cstdint>
#include <mutex>
#include <new>
#include <string>
#include <string_view>
#include <typeinfo>

namespace ramie::detail {

// One side of a transfer, as its waiter would hold it: where the value is or goes, and a wait_mode.
struct party {
  void* value;
  std::uint8_t mode;
};

enum class transfer_result : std::uint8_t {
  done,
  scheduled,  // done with threading::one, which has also settled who runs next
  not_yet,
  never,
};

// What an end can tell about its channel.
struct channel_state {
  std::size_t size = 0;
  std::size_t capacity = 0;
  bool is_closed = false;  // no further value will come
  std::uint64_t missed = 0;
};

// Invariants:
//  - No reader waits while the buffer holds a value, and no writer while it has room, except while
//    a reader that has just made room is on its way to admit_writers().
//  - A reader and a writer that could match are never both waiting, unless they are one select's.
//  - `waiters_` has ended once the channel is closed or either side has no end left. If it was
//    the writers who ended it, the record has their verdict by then.
//  - A failure comes behind the values: only a read that would otherwise find the end throws it.
//
// Who may touch `waiters_` and the buffer depends on owner():
//
//   nobody      a channel<T>() that no fibre has used yet    anyone, under lock()
//   everybody   a shared_channel<T>()                        anyone, under lock()
//   a pool                                                   anyone, under lock()
//   a scheduler                                              its thread; see remote_calls.h
//
// The first fibre to use an unowned channel gives it to its executor, until that is destroyed.
//
// A delegated channel has no buffer and takes no fast path: a subclass makes its transfers, in
// delegate().
class channel_core : public blocker, public seam_allocated {
 public:
  channel_core(const channel_core&) = delete;
  channel_core& operator=(const channel_core&) = delete;

  enum class side : std::uint8_t { readers, writers };

  void add_end(side which) noexcept {
    if (ends(which).fetch_add(1, std::memory_order_relaxed) >= 4'000'000'000U) [[unlikely]]
      fatal_misuse("a channel has four billion readers or writers, and cannot count more");
  }

  void drop_end(side which) noexcept {
    (which == side::readers ? reader_left_ : writer_left_).store(true, std::memory_order_relaxed);
    release_end(which);
  }

  // The same for the copy that a job holds, whose going does not suggest that another is spare.
  void release_end(side which) noexcept;

  // Ends the channel for every writer: with `error`, or cleanly if that is null.
  void close(const std::exception_ptr& error = nullptr) noexcept;

  // Drops a writer. If that is the last, the channel ends with `error`.
  void drop_failed_writer(const std::exception_ptr& error) noexcept;

  // As try_read() does, this throws if the channel's scheduler is running on another thread.
  [[nodiscard]] virtual channel_state state();

  // See buffer::restrict_to(). It is for a fibre that uses the channel. A writer that is waiting
  // gets any new room at the next read.
  void restrict_buffer(std::size_t most) noexcept {
    const std::lock_guard guard(*this);
    values().restrict_to(most);
  }

  // Throws unless a plain thread may wait on this channel.
  void require_shared(const char* call) const;

  // For a select's arms, whose waiters are prepared.
  [[nodiscard]] virtual bool enlist(worker& self, arm_waiter& arm);

  // For an arm that is queued. The caller has its fibre's claim, which on a scheduler is enough.
  RAMIE_INLINE void withdraw(arm_waiter& arm) noexcept {
    uses_locks(key()) ? withdraw_locked(arm) : arm.leave(waiters_);
  }

  // Whether it is a rendezvous of that executor's, at which nobody waits.
  [[nodiscard]] bool is_idle_on(executor_id home) const noexcept {
    return is_rendezvous_of(home) && waiters_.looks_idle();
  }

  // enlist(), with threading::one.
  void enlist_idle(arm_waiter& arm) noexcept { arm.join(waiters_); }

  [[nodiscard]] virtual wait_note note(std::uint8_t mode) const noexcept;

  [[nodiscard]] bool is_shared() const noexcept { return owner() == everybody; }

  // A buffer has a lock at each cursor, and the channel's lock is then both of those.
  void lock() noexcept { is_buffered() ? values().lock() : lock_.lock(); }
  void unlock() noexcept { is_buffered() ? values().unlock() : lock_.unlock(); }

 protected:
  friend class channel_watch;

  // The right to touch the waiters and the buffer.
  class access {
   public:
    // With threading::one, a fibre has it already.
    access() = default;
    // For a fibre. Throws if the channel is another executor's.
    RAMIE_INLINE access(channel_core& channel, worker& self) {
      if (channel.owner() == self.unlocked_id()) return;
      channel.lock_for(self.home_id());
      locked_ = &channel;
    }
    access(const access&) = delete;
    access& operator=(const access&) = delete;
    ~access() { unlock(); }

    void unlock() noexcept {
      if (locked_ != nullptr) std::exchange(locked_, nullptr)->unlock();
    }
    template <class Action>
    void while_unlocked(Action action) noexcept {
      if (locked_ != nullptr) locked_->unlock();
      action();
      if (locked_ != nullptr) locked_->lock();
    }

   protected:
    channel_core* locked_ = nullptr;
  };

  // The same for a plain thread, or for a fibre that only closes or drops an end. It never takes
  // ownership. Access to a scheduler's channel also keeps that scheduler from starting, and that
  // part outlasts unlock(), so that the caller can go on to wake the scheduler's fibres.
  class outside_access : public access {
   public:
    explicit outside_access(channel_core& channel) noexcept { ask(channel); }
    // If it is not granted, this has the scheduler's own thread call `retry` instead.
    outside_access(channel_core& channel, void (*retry)(void*) noexcept, void* subject) noexcept;
    ~outside_access() { unlock(); }

    // False if the scheduler is running on another thread. The channel must then not be touched.
    [[nodiscard]] bool is_granted() const noexcept { return busy_owner_ == nullptr; }

   private:
    void ask(channel_core& channel) noexcept;

    std::unique_lock<std::recursive_mutex> executors_;
    executor* busy_owner_ = nullptr;
  };

  // Calls `use` with access for `self`, or with outside access if that is null.
  template <class Use>
  RAMIE_INLINE decltype(auto) with_access(worker* self, Use use) {
    if (self != nullptr) {
      access held(*this, *self);
      return use(held);
    }
    outside_access held(*this);
    require_granted(held);
    return use(held);
  }

  enum class kind : std::uint8_t { rendezvous, buffered, delegated };

  channel_core(kind made, bool shared, std::string_view name)
      : key_((shared ? everybody : nobody) | (made == kind::buffered ? buffered_bit : 0) |
             (made == kind::delegated ? delegated_bit : 0)),
        record_(name) {}
  ~channel_core() = default;

  // Who asks: try_read() or try_write(), a select, or a request that is parked if it is `not_yet`.
  enum class delegate_mode : std::uint8_t { tries, attempts, parks };
  virtual transfer_result delegate(worker* /*self*/, party /*own*/, delegate_mode /*mode*/) {
    return transfer_result::never;
  }

  after_request delegate_request(worker& self, party own);

  // For a request that can never complete, and for a read that has found the end. Both throw the
  // channel's failure at a reader, so the caller does not hold the channel.
  void refuse_request(worker& self, party own);
  void meet_end();

  // Ends `waiters_`. After a failure its readers are woken to ask again, and so to meet that.
  void end_queue(fibre_queue& claimed) noexcept;

  [[nodiscard]] executor_id owner() const noexcept { return key() & ~kind_bits; }
  void set_owner(executor_id id) noexcept {
    key_.store(id | (key() & kind_bits), std::memory_order_relaxed);
  }
  [[nodiscard]] bool is_delegated() const noexcept { return (key() & delegated_bit) != 0; }
  [[nodiscard]] bool is_plain_channel_of(executor_id home) const noexcept {
    return (key() & ~buffered_bit) == home;
  }
  [[nodiscard]] bool is_rendezvous_of(executor_id home) const noexcept { return key() == home; }
  [[nodiscard]] bool is_buffered() const noexcept { return (key() & buffered_bit) != 0; }

  // It follows the channel in memory, if the channel is buffered.
  buffer& values() noexcept { return *std::launder(reinterpret_cast<buffer*>(this + 1)); }

  // Parks the running fibre, and queues its own waiter. The caller has access.
  template <threading Mode>
  RAMIE_INLINE after_request park(worker& self, party own) noexcept {
    const bool is_first = waiters_.is_idle();
    fibre& sleeper = self.park<Mode>();
    if (is_first != waiters_.is_idle()) __builtin_unreachable();  // spares the fast path a test
    if (Mode == threading::many && is_shared()) {
      sleeper.expose();
      own.mode |= wait_mode::outside;
    }
    enqueue(sleeper, own);
    return after_request::suspend;
  }
  RAMIE_INLINE void enqueue(fibre& sleeper, party own) noexcept {
    waiters_.push(sleeper, own.mode);
    sleeper.mode = own.mode;
    sleeper.value = own.value;
    sleeper.blocked_on = this;
  }

  // For a pool's worker that holds the real lock of a rendezvous.
  RAMIE_INLINE void note_visit(worker& self) noexcept {
    const auto visitor = static_cast<std::uint8_t>(self.index());
    std::exchange(last_visitor_, visitor) == visitor ? lock_.move_in() : self.count_meeting();
  }

  // Tells the observer of a match between the caller and a fibre that it has claimed.
  template <bool Reads>
  RAMIE_INLINE void trace_match(const worker* self, const fibre& claimed,
                                bool in_request) noexcept {
    if (self != nullptr && self->observer() != nullptr) [[unlikely]] {
      self->observer()->transferred({this, 0, !Reads && in_request},
                                    Reads ? &claimed : self->host(),
                                    Reads ? self->host() : &claimed);
    }
    trace_outsider(self, claimed, Reads);
  }

  // The same for one half of a buffered transfer, by its number. Null stands for the other half.
  RAMIE_INLINE void trace_half(const worker* self, std::uint64_t serial, const fibre* writer,
                               const fibre* reader) const noexcept {
    if (self != nullptr && self->observer() != nullptr) [[unlikely]]
      self->observer()->transferred({this, serial, false}, writer, reader);
  }

  // An observer counts the values of its own executor's fibres only. Any other has to be told.
  void trace_outsider(const worker* self, const fibre& claimed, bool writes) const noexcept {
    if (self != nullptr && (!is_shared() || self->may_run(claimed))) return;
    if (fibre_record* const record = claimed.record()) record->note_transfer(this, writes);
  }

  wait_queue waiters_;

 private:
  [[nodiscard]] virtual const std::type_info& value_type() const noexcept = 0;
  // The record of the channel that the values are written to.
  [[nodiscard]] virtual const channel_record& source_record() const noexcept { return record_; }
  virtual void end_waits(fibre_queue& claimed) noexcept { end_queue(claimed); }
  // Called once nothing can read or write any more, with no lock held.
  virtual void destroy_values() noexcept = 0;
  virtual void destroy_channel() noexcept = 0;

  void withdraw(fibre& sleeper) noexcept final;
  void describe(const fibre& sleeper, std::vector<wait_note>& notes) const final;

  std::atomic<std::uint32_t>& ends(side which) noexcept {
    return which == side::readers ? readers_ : writers_;
  }
  [[nodiscard]] executor_id key() const noexcept { return key_.load(std::memory_order_relaxed); }
  void require_granted(const outside_access& held) const;
  [[noreturn]] void refuse(const std::string& before, const char* after) const;
  void withdraw_locked(arm_waiter& arm) noexcept;
  void lock_for(executor_id user);
  void adopt(executor_id claimant);
  executor* find_owner() noexcept;
  void note_failed_writer() noexcept;
  void hang_up(side which) noexcept;
  static void hang_up_writers(void* channel, const std::exception_ptr& error) noexcept;
  void release_hold() noexcept;
  template <bool DestroyValues>
  static void end_and_release(void* channel) noexcept;

  static constexpr executor_id buffered_bit = 2;
  static constexpr executor_id delegated_bit = executor_id{1} << 63U;
  static constexpr executor_id kind_bits = buffered_bit | delegated_bit;

  // The owner and `kind_bits`, so that one comparison admits a request to the fast path.
  std::atomic<executor_id> key_;
  std::atomic<std::uint32_t> readers_{1};
  std::atomic<std::uint32_t> writers_{1};
  std::atomic<std::uint16_t> holds_{2};  // each side with ends, each watch, each close() under way
  // Whether an end has ever been dropped. Reports use it to point at a spare copy.
  std::atomic<bool> reader_left_{false};
  std::atomic<bool> writer_left_{false};
  // Until a reader has come to the end: the least depth (see `occasion`) of an exception that has
  // destroyed a writer other than the last.
  enum milestone : std::uint8_t { end_was_read = 0, deepest = UINT8_MAX - 1, none = UINT8_MAX };
  std::atomic<std::uint8_t> reached_{milestone::none};
  std::uint8_t last_visitor_ = 0;

 protected:
  leased_lock lock_;
  channel_record record_;
};

static_assert(sizeof(channel_core) <= 48, "the next size of block is 64");

}  // namespace ramie::detail
