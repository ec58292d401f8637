#pragma once

#include <ramie/inspect/detail/ledger.h>
#include <ramie/rtl/fibre/blocker.h>
#include <ramie/rtl/fibre/fibre.h>
#include <ramie/rtl/sync/counter.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <vector>

namespace ramie::detail {

class profiler;

// The sums of one fibre. Only its worker changes what it is doing, and only that worker or the
// fibre's claimant counts its values. They are atomic because stop_profile() reads them at any
// time.
class profile_record final : public fibre_record {
 public:
  static constexpr ledger::index unknown_source = ledger::most_accounts;

  profile_record(profiler& owner, const flow_identity& known_as) noexcept
      : owner(owner), input_(known_as.input), output_(known_as.output) {}
  ~profile_record() override;

  // Begins afresh, as a fibre that is ready.
  void reset(duration now) noexcept;

  // Its worker calls these three.
  void resume(duration now) noexcept {
    const activity before = doing();
    if (before > activity::ready) {
      begin(activity::ready, std::min(now, woken_.load(std::memory_order_relaxed)));
    }
    woken_.store(duration::max(), std::memory_order_relaxed);
    begin(activity::busy, now);
  }
  void park(const fibre& subject, duration now, std::vector<wait_note>& scratch) noexcept {
    const bool has_arms = (subject.mode & wait_mode::has_arms) != 0;
    if (has_arms || wait_mode::side(subject.mode) == 0)
      return begin(describe_wait(subject, scratch), now);
    deadline_.store(time_point::max(), std::memory_order_relaxed);
    const activity next = wait_on(subject.blocked_on, (subject.mode & wait_mode::writes) != 0);
    // A subscriber waits on its own queue, which only its description ties to the broadcast.
    begin(next == activity::waiting ? describe_wait(subject, scratch) : next, now);
  }
  void begin(activity next, duration now) noexcept {
    const duration before = since_.load(std::memory_order_relaxed);
    if (now > before) {  // it may have been read on another worker, or a little earlier
      std::atomic<duration>& sum = times_[static_cast<std::size_t>(doing())];
      since_.store(now, std::memory_order_relaxed);
      // Release pairs with the acquire in add_to(), which then cannot count the same time twice.
      sum.store(sum.load(std::memory_order_relaxed) + (now - before), std::memory_order_release);
    }
    doing_.store(next, std::memory_order_relaxed);
  }

  void wake_at(duration now) noexcept { woken_.store(now, std::memory_order_relaxed); }
  void note_wake() noexcept override;
  void note_transfer(const void* channel, bool writes) noexcept override;

  void count_write(const void* channel) noexcept {
    if (is(output_, channel)) values_out_.add();
  }
  // `from` is the writer's account. If it is unknown, it is taken to be the same as before.
  void count_read(const void* channel, ledger::index from) noexcept {
    if (from != source_ && from != unknown_source) [[unlikely]]
      change_source(from);
    reads_.add();
    if (is(input_, channel)) values_in_.add();
  }

  // The caller holds the profiler's lock. Gives everything up to `now` to the ledger.
  void add_to(ledger& sums, duration now) noexcept;

  profiler& owner;
  // These change under the profiler's lock.
  std::uint64_t session = UINT64_MAX;
  ledger::index account = 0;
  bool is_head = false;
  profile_record* older = nullptr;
  profile_record* newer = nullptr;

 private:
  static bool is(const void* end, const void* channel) noexcept {
    return end == channel || end == any_channel;
  }
  [[nodiscard]] activity doing() const noexcept { return doing_.load(std::memory_order_relaxed); }
  [[nodiscard]] activity wait_on(const void* channel, bool writes) const noexcept {
    if (!is(writes ? output_ : input_, channel)) return activity::waiting;
    return writes ? activity::blocked : activity::starved;
  }
  activity describe_wait(const fibre& subject, std::vector<wait_note>& notes) noexcept;
  void change_source(ledger::index from) noexcept;
  void add_flow(ledger& sums) noexcept;

  const void* const input_;
  const void* const output_;
  std::atomic<activity> doing_{activity::ready};
  ledger::index source_ = unknown_source;
  std::atomic<duration> since_{};
  std::atomic<duration> woken_{};
  std::atomic<time_point> deadline_{};  // of its present wait
  counter reads_;                       // from any channel
  counter values_in_;
  counter values_out_;
  std::array<std::atomic<duration>, activities> times_{};
  std::uint64_t reads_in_flows_ = 0;  // how many of `reads_` the ledger's flows have
  duration born_{};
};

}  // namespace ramie::detail
