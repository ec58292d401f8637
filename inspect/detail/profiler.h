// Fills an executor's profile. Any thread may start and stop it.
//
// Each fibre that serves an identity has a record, in which its worker adds up its time at every
// switch, with no lock. A record is enrolled when the profile first meets its fibre, and goes into
// the ledger when the fibre ends or the profile stops.
#pragma once

#include <ramie/inspect/detail/ledger.h>
#include <ramie/inspect/detail/profile_record.h>
#include <ramie/inspect/detail/quick_clock.h>
#include <ramie/rtl/executor/executor.h>

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <vector>

namespace ramie::detail {

class profiler {
 public:
  // It is on from the start if RAMIE_PROFILE says so.
  explicit profiler(const executor& subject);

  // A hint for workers; each record is enrolled under the lock. Pairs with begin_session().
  [[nodiscard]] bool is_on() const noexcept {
    return session_.load(std::memory_order_acquire) != 0;
  }

  // The program's own profile takes the place of RAMIE_PROFILE's, and is then the one printed.
  void start();
  profile stop();
  void print_if_asked() noexcept;

  // Begins to count for a fibre that is not running, and that nobody else can resume or claim.
  void admit(const fibre& subject, bool is_parked) noexcept;

  // Observes one worker for one turn, and while the worker then looks for timers and descriptors.
  class turn final : public worker_observer {
   public:
    turn(profiler& owner, const worker& self) noexcept;
    turn(const turn&) = delete;
    turn& operator=(const turn&) = delete;
    // Inlined into a std::optional, it makes g++ 12 warn of members that are not initialised.
    [[gnu::noinline]] ~turn();

    void transferred(token id, const fibre* writer, const fibre* reader) noexcept override;
    void resuming(const fibre& current) noexcept override;
    void suspended(action asked) noexcept override;

   private:
    friend class profiler;

    static constinit thread_local const turn* innermost;

    profiler& owner_;
    const worker& self_;
    const turn* const outer_;
    const duration began_;
    const fibre* running_ = nullptr;
    profile_record* record_ = nullptr;  // of `running_`, if it has one
    // Reading the clock is most of the cost, so events that follow at once share a reading.
    duration latest_;
    bool is_recent_ = true;
    std::vector<wait_note> notes_;
  };

 private:
  friend class profile_record;

  // Real time, and under virtual time also what that has skipped.
  [[nodiscard]] duration now() const noexcept {
    return clock_->now() + subject_.clock.now().time_since_epoch();
  }
  [[nodiscard]] duration time_of_wake(time_point deadline) const noexcept;

  // Whether the record is enrolled in the present session.
  [[nodiscard]] bool counts(const profile_record& record) const noexcept {
    return record.session == session_.load(std::memory_order_relaxed) && &record.owner == this;
  }
  [[nodiscard]] profile_record* record_of(const fibre* subject) const noexcept;
  profile_record* enrol(const extended_fibre& subject) noexcept;
  void retire(profile_record& done) noexcept;

  template <class Edit>
  void with_ledger(const profile_record& record, Edit edit) noexcept {
    const std::lock_guard guard(lock_);
    if (counts(record)) edit(*ledger_);
  }

  void begin_session(bool is_programs);
  std::unique_ptr<ledger> end_session() noexcept;  // the caller holds the lock

  void note_origin(worker_observer::token id, ledger::index writer) noexcept;
  [[nodiscard]] ledger::index origin_of(worker_observer::token id) const noexcept;

  const executor& subject_;
  const std::size_t workers_;
  const bool is_asked_;                    // by RAMIE_PROFILE
  std::atomic<std::uint64_t> session_{0};  // 0 while it is off
  // The first session makes these two. The second is a cache of who wrote the values in buffers.
  const quick_clock* clock_ = nullptr;
  std::vector<std::atomic<std::uint32_t>> origins_;

  spin_lock lock_;  // guards the rest
  bool is_programs_ = false;
  std::uint64_t sessions_ = 0;
  std::unique_ptr<ledger> ledger_;
  profile_record* newest_ = nullptr;
  profile last_taken_;
};

}  // namespace ramie::detail
