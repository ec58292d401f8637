// A fibre: a spaghetti stack, the one waiter that a read or a write needs, and the claim.
#pragma once

#include <ramie/rtl/fibre/blocker.h>
#include <ramie/rtl/fibre/fibre_record.h>
#include <ramie/rtl/fibre/identity.h>
#include <ramie/rtl/fibre/registry_link.h>
#include <ramie/rtl/fibre/wait_queue.h>
#include <ramie/rtl/frame/frame.h>
#include <ramie/rtl/memory/collector.h>
#include <ramie/rtl/sync/lease.h>
#include <ramie/rtl/sync/threading.h>

#include <atomic>
#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>

namespace ramie::detail {

class ready_list;
struct occasion;

// How a fibre has ended.
enum class fibre_exit : std::uint8_t { finished, reaped, cancelled, failed };

// THE CLAIM. tests/model/claim.pml checks it; change the two together.
//
// A match, a deadline, a close and a cancel all race to claim a waiting fibre. Only the one that
// wins may move a value or set an outcome, and it must then wake the fibre. A cancel that loses
// only leaves its mark: the fibre gets its value, and is destroyed at its next request.
//
// A fibre can be claimed as soon as one of its waiters is queued, while its frame is still running.
// So two parties have to let go of it: its worker, by park(), and the claimant, by release_claim().
// Whichever comes second makes it run. Nothing therefore resumes or destroys a frame that has not
// returned to its worker.
//
//   running --claim--> claimed --release_claim--> claimed|woken     park() fails: it runs on
//      |                  |
//     park               park
//      v                  v
//   parked  --claim--> parked|claimed --release_claim--> the claimant makes it ready
//
// clear_wait_state() clears these bits, once the fibre has no waiter left in any queue. In the
// usual match the claimant has just taken its only waiter, and so claim() goes straight from parked
// to running.
//
// ORDERING. Every change of the state is an acquire-release exchange. park() thus publishes the
// frame to a later claim(), and release_claim() publishes the value to a later park(). Unless the
// fibre is `pooled` or `exposed`, one thread alone can reach it and a change is an ordinary store.
//
// So is a park or a claim in a section of a lease (see lease.h), if the fibre is marked as `leased`
// and waits only at a channel of which that thread is the tenant. A rival for that claim needs the
// channel's lock, and so ends the lease. A cancel or a report needs no such lock, and therefore
// ends all other threads' leases before it takes the mark off.
class fibre : public waiter, public seam_allocated {
 public:
  fibre() noexcept : blocked_on(nullptr), registration() {}
  fibre(const fibre&) = delete;
  fibre& operator=(const fibre&) = delete;
  ~fibre() {
    if (joiners.has_ended() && remains.exit == fibre_exit::failed) drop_error();
  }

  // Whether a worker that takes this ready fibre has more to do than resume its top frame.
  template <threading Mode>
  [[nodiscard]] bool needs_preparing() const noexcept {
    return (Mode == threading::one ? state() : state() & ~(pooled | leased)) != 0;
  }
  // Parked, and nobody has claimed or cancelled it. With threading::one, no other thread can
  // either.
  template <threading Mode = threading::many>
  [[nodiscard]] bool is_waiting() const noexcept {
    return (Mode == threading::one ? state() : state() & ~(pooled | exposed)) == parked;
  }
  [[nodiscard]] bool is_claimed() const noexcept { return (state() & claimed) != 0; }
  [[nodiscard]] bool is_cancelled() const noexcept { return (state() & cancel) != 0; }
  [[nodiscard]] bool is_pooled() const noexcept { return (state() & pooled) != 0; }

  // Before the fibre starts: any thread may cancel it, at any time.
  void make_pooled() noexcept { state_.store(state() | pooled, std::memory_order_relaxed); }

  // The same for one that is likely to park in a section, and unlikely to be cancelled.
  void make_leased() noexcept {
    state_.store(state() | pooled | leased, std::memory_order_relaxed);
  }

  // It is ready, but has not started or has yielded. No request has given it anything, so a cancel
  // ends it where it is. clear_wait_state() clears this.
  template <threading Mode = threading::many>
  void mark_yielded() noexcept {
    std::uint8_t seen = state();
    while (!change<Mode>(seen, seen | yielded)) {
    }
  }
  [[nodiscard]] bool has_only_yielded() const noexcept { return state() == yielded; }
  [[nodiscard]] bool has_yielded() const noexcept { return (state() & yielded) != 0; }

  // Before any waiter of the coming wait is queued: another thread may claim it.
  void expose() noexcept {
    // Once it is exposed, a store could erase another thread's claim.
    if ((state() & (pooled | exposed)) == 0)
      state_.store(state() | exposed, std::memory_order_relaxed);
  }

  // Gives whether the caller has won the claim. With `ends_wait` the caller has taken the fibre's
  // only waiter out of its queue, and will set no result, so the fibre can skip finish_wait().
  template <threading Mode = threading::many>
  [[nodiscard]] RAMIE_INLINE bool claim(bool ends_wait = false) noexcept {
    if (Mode == threading::one && ends_wait) {  // it is parked, and there is nobody to race
      state_.store(0, std::memory_order_relaxed);
      return true;
    }
    for (std::uint8_t seen = thawed_state(); (seen & claimed) == 0; seen = thawed_state()) {
      const bool skips_claim = ends_wait && (seen & parked) != 0;
      if (change(seen, skips_claim ? seen & ~parked : seen | claimed)) return true;
    }
    return false;
  }

  // In a section, these stand for claim(true) and park(). Each gives false, and does nothing,
  // unless the fibre has the mark and nothing else has happened to it.
  [[nodiscard]] bool claim_leased() noexcept { return change_leased(parked, 0); }
  [[nodiscard]] bool park_leased() noexcept { return change_leased(0, parked); }
  // The same for one that does not have the mark yet. clear_wait_state() clears it again.
  [[nodiscard]] bool park_and_mark_leased() noexcept {
    std::uint8_t seen = pooled;
    return change(seen, pooled | leased | parked);
  }
  // For a fibre that no section can touch.
  void unmark_leased() noexcept {
    if (is_pooled())
      state_.fetch_and(static_cast<std::uint8_t>(~leased), std::memory_order_relaxed);
  }

  // Whether the claimant is the second to let go, and so must make the fibre ready.
  [[nodiscard]] bool release_claim() noexcept {
    // Acquire pairs with the exchange in park().
    std::uint8_t seen = state_.load(std::memory_order_acquire);
    while ((seen & (claimed | parked)) == claimed) {
      if (change(seen, seen | woken)) return false;
    }
    return true;
  }

  enum class parking : std::uint8_t { parked, woken, cancelled };

  // The worker lets go. After `parked` it must not touch the fibre; `cancelled` gives it the claim.
  template <threading Mode = threading::many>
  RAMIE_INLINE parking park(bool cancellable = true) noexcept {
    if constexpr (Mode == threading::one) {  // nothing can have claimed or cancelled it
      state_.store(parked, std::memory_order_relaxed);
      return parking::parked;
    }
    // Acquire pairs with the exchange in release_claim().
    std::uint8_t seen = state_.load(std::memory_order_acquire);
    while ((seen & woken) == 0) {
      const bool cancels = cancellable && (seen & (cancel | claimed)) == cancel;
      if (change(seen, seen | (cancels ? claimed : parked))) {
        return cancels ? parking::cancelled : parking::parked;
      }
    }
    return parking::woken;
  }

  template <threading Mode = threading::many>
  void clear_wait_state() noexcept {
    std::uint8_t seen = state();
    while (!change<Mode>(seen, seen & (pooled | cancel))) {
    }
  }

  // Marks the fibre as cancelled. Gives true, and the claim, if this ends a wait.
  [[nodiscard]] bool mark_cancelled() noexcept {
    for (std::uint8_t seen = unleased_state(); (seen & cancel) == 0; seen = unleased_state()) {
      const bool waits = (seen & (parked | claimed)) == parked;
      if (change(seen, seen | cancel | (waits ? claimed : 0))) return waits;
    }
    return false;
  }

  // For the claimant: ends its wait, with the result that it is destroyed.
  void abandon_wait() noexcept {
    blocked_on->withdraw(*this);
    outcome = wait_result::cancelled;
  }

  // Holds off claims, so that a report can read a parked fibre's stack. Fails unless it is parked.
  [[nodiscard]] bool freeze() noexcept {
    for (std::uint8_t seen = unleased_state(); (seen & (parked | claimed)) == parked;
         seen = unleased_state()) {
      if (change(seen, seen | frozen)) return true;
    }
    return false;
  }
  // Release pairs with the exchange in claim() or mark_cancelled().
  void thaw() noexcept { state_.store(state() & ~frozen, std::memory_order_release); }

  void pop_frame() noexcept { std::exchange(top, top->caller_frame).destroy(); }

  // Tells it that its offer() has been refused. The refusal stays with the fibre, because others
  // may run before it is resumed.
  void refuse_offer() noexcept {
    if (top.is_hand_written()) {
      *top.hand_written().offer_verdict_ = false;
    } else {
      outcome = wait_result::closed;
    }
  }
  [[nodiscard]] bool take_refusal() noexcept {
    return std::exchange(outcome, wait_result::none) == wait_result::closed;
  }

  // For a fibre that no other thread can reach, which spares an atomic operation.
  void add_reference_unshared() noexcept {
    life.store(life.load(std::memory_order_relaxed) + one_reference, std::memory_order_relaxed);
  }

  [[nodiscard]] bool is_extended() const noexcept {
    return (life.load(std::memory_order_relaxed) & extended) != 0;
  }
  [[nodiscard]] std::string_view name() const noexcept;

  // ---- For a live fibre only.

  // Its own identity or its parent's, or null.
  [[nodiscard]] const identity* served() const noexcept;
  // The fibre that waits for this child of a group, or null. For a job that was stolen from an
  // inline child, it is the ancestor on whose fibre that child then ran.
  [[nodiscard]] fibre* parent() const noexcept;
  // Its ancestor that has no parent, which may be itself. Any exception ends up there.
  [[nodiscard]] fibre& root() noexcept;
  // What reports call it.
  [[nodiscard]] std::string_view title() const noexcept;
  // What a profile keeps about it, or null.
  [[nodiscard]] fibre_record* record() const noexcept;

 private:
  static constexpr std::uint8_t parked = 1;
  static constexpr std::uint8_t claimed = 2;
  static constexpr std::uint8_t woken = 4;
  static constexpr std::uint8_t cancel = 8;        // stays set
  static constexpr std::uint8_t pooled = 16;       // stays set
  static constexpr std::uint8_t exposed = 32;      // for one wait
  static constexpr std::uint8_t leased = exposed;  // the bit's meaning in a fibre that is pooled
  static constexpr std::uint8_t frozen = 64;
  static constexpr std::uint8_t yielded = 128;

  // Prints the exception if nobody has been given it.
  void drop_error() noexcept;

  [[nodiscard]] std::uint8_t state() const noexcept {
    return state_.load(std::memory_order_relaxed);
  }

  [[nodiscard]] std::uint8_t thawed_state() const noexcept {
    const std::uint8_t seen = state();
    return (seen & frozen) == 0 ? seen : await_thaw();
  }

  [[gnu::cold, gnu::noinline]] std::uint8_t await_thaw() const noexcept {
    std::uint8_t seen = state();
    for (backoff wait; (seen & frozen) != 0; seen = state()) wait.pause();
    return seen;
  }

  // The same, for one who would change the state without holding a channel.
  [[nodiscard]] std::uint8_t unleased_state() noexcept {
    std::uint8_t seen = thawed_state();
    for (; (seen & (pooled | leased)) == (pooled | leased); seen = thawed_state()) {
      const auto no_leases = lease::end_others();
      unmark_leased();
    }
    return seen;
  }

  RAMIE_INLINE bool change_leased(std::uint8_t from, std::uint8_t to) noexcept {
    if (state_.load(std::memory_order_acquire) != (pooled | leased | from)) return false;
    state_.store(pooled | leased | to, std::memory_order_release);
    return true;
  }

  template <threading Mode = threading::many>
  bool change(std::uint8_t& seen, unsigned wanted) noexcept {
    const auto bits = static_cast<std::uint8_t>(wanted);
    if (Mode == threading::many && (seen & (pooled | exposed)) != 0) {
      return state_.compare_exchange_weak(seen, bits, std::memory_order_acq_rel,
                                          std::memory_order_acquire);
    }
    state_.store(bits, std::memory_order_relaxed);
    return true;
  }

  // The small fields come first, to fill the waiter's tail padding.
  std::atomic<std::uint8_t> state_{0};

 public:
  // The bits of `life`, below the count of references (see lifetime.h).
  static constexpr std::uint32_t extended = 1;      // it is an extended_fibre
  static constexpr std::uint32_t unjoined = 2;      // it has failed, and its executor keeps it
  static constexpr std::uint32_t failure_read = 4;  // its exception was read before it was over
  static constexpr std::uint32_t collected = 8;     // it was the collector that cancelled it
  static constexpr std::uint32_t tagged = 16;       // its bottom frame is a tag; see mutex.cc
  static constexpr std::uint32_t one_reference = 32;

  // What is known of a fibre that is over.
  struct post_mortem {
    explicit post_mortem(fibre_exit how) noexcept : exit(how) {}

    fibre_exit exit;
    bool is_joinable = true;            // its failure is left to a handle; see failures.h
    std::atomic<bool> is_taken{false};  // somebody has its value or its exception
  };

  spin_lock joiners_lock;
  std::atomic<std::uint32_t> life{one_reference};
  frame_ptr top;
  union {
    blocker* blocked_on;       // while it waits
    std::exception_ptr error;  // once it has failed
  };
  registry_ptr home;  // dangles once it is over
  union {
    registry_link registration;  // while it lives
    post_mortem remains;         // once it is over
  };
  wait_queue joiners;  // it is over once this has ended
};

// A fibre with a name, a result or a parent. Others do not pay for the room.
class extended_fibre : public fibre {
 public:
  explicit extended_fibre(std::string_view name)
      : extended_fibre(name.empty() ? nullptr : identity::of_fibre(name)) {}
  explicit extended_fibre(std::unique_ptr<const identity> own) noexcept
      : serves(own.get()), own_(std::move(own)) {
    life.store(one_reference | extended, std::memory_order_relaxed);
  }
  virtual ~extended_fibre() = default;

  // Its frames are about to be destroyed, as it is reaped or cancelled. Gives the exception that is
  // the cause of that, if there is one. It is asked again whenever its teardown has had to wait.
  virtual std::exception_ptr on_teardown(fibre_exit /*why*/) noexcept { return nullptr; }
  // Its frames are gone, and it is about to be retired. Gives its exit, which may be other than
  // `how` if it takes the exception out of `error`.
  virtual fibre_exit on_end(fibre_exit how, std::exception_ptr& /*error*/) noexcept { return how; }
  // For a clean-up that runs because of an exception, that.
  [[nodiscard]] virtual const occasion* runs_because_of() const noexcept { return nullptr; }
  // Whether its exception ends run() at once, even if somebody could still join it.
  [[nodiscard]] virtual bool is_vital() const noexcept { return false; }
  // Frees it. A result may hold a handle, whose result may hold another, to any depth.
  virtual void dispose() noexcept;

  [[nodiscard]] bool has_own_identity() const noexcept { return own_ != nullptr; }

  const identity* serves;  // its own or, for a child that has none, its parent's
  mutable std::unique_ptr<fibre_record> kept;

  void set_parent(fibre& waiting) noexcept {
    parent_fibre_ = &waiting;
    root_ = &waiting.root();
  }

 private:
  friend class fibre;
  friend class ready_list;

  // While it is in the queue of a ready list, these let a cancel take it out at once.
  std::atomic<ready_list*> queued_in_{nullptr};
  waiter* queued_behind_ = nullptr;

  fibre* parent_fibre_ = nullptr;
  fibre* root_ = this;
  std::unique_ptr<const identity> own_;
};

template <class T>
class valued_fibre final : public extended_fibre {
 public:
  using extended_fibre::extended_fibre;
  std::optional<T> result;
};

inline std::string_view fibre::name() const noexcept {
  if (!is_extended()) return {};
  const auto& own = static_cast<const extended_fibre*>(this)->own_;
  return own ? std::string_view(own->name) : std::string_view();
}

inline fibre* fibre::parent() const noexcept {
  return is_extended() ? static_cast<const extended_fibre*>(this)->parent_fibre_ : nullptr;
}

inline fibre& fibre::root() noexcept {
  return is_extended() ? *static_cast<extended_fibre*>(this)->root_ : *this;
}

inline const identity* fibre::served() const noexcept {
  return is_extended() ? static_cast<const extended_fibre*>(this)->serves : nullptr;
}

inline std::string_view fibre::title() const noexcept {
  const identity* const whole = served();
  return whole != nullptr && whole->names_children ? std::string_view(whole->name) : name();
}

inline fibre_record* fibre::record() const noexcept {
  return is_extended() ? static_cast<const extended_fibre*>(this)->kept.get() : nullptr;
}

}  // namespace ramie::detail
