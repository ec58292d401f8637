// Carries values from one fibre of a pipeline to the next in batches, and for a parallel part
// through the lanes that make its calls.
//
//   the loader --publish--> [pending --> a lane -->] ready --fetch--> the unloader
//
// Values stay in one slot from start to end. A batch is any run of slots in one block, so the lock
// is taken once for many values when they come quickly, and yet nobody waits for a batch to fill.
//
// Unless the user has set a window, the capacity starts at two values for each lane and follows the
// rate at which the unloader gets through them, which is that of the pipeline's slowest part.
//
// Invariants, under the lock:
//  - A fibre that finds nothing to do resets its bell, and whoever changes that rings it.
//  - While a value waits for a lane and a lane is idle, one has been called. It calls the next.
//  - The end, a failure and a recall all come behind the values.
#pragma once

#include <ramie/pipeline/chain/lane_work.h>
#include <ramie/pipeline/detail/part_identity.h>
#include <ramie/rtl/sync/deadline.h>
#include <ramie/rtl/wait/end_arm.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

namespace ramie::detail {

class group;

class conveyor {
 public:
  // The wait of a fibre that has nothing to do, which a report shows as one at a channel.
  class bell_arm : public end_arm {
   public:
    bell_arm(spin_lock& lock, wait_queue& bell, const wait_note& note) noexcept
        : end_arm(lock, bell, note), type_(note.value_type) {}
    void describe(std::vector<wait_note>& notes) const;

   private:
    const std::type_info* type_;
  };

  // Without lanes. Unless `may_batch`, the loader is never more than one value ahead.
  conveyor(const value_kind& values, bool may_batch);
  // For a parallel part. `work` has to last until the lanes have ended.
  conveyor(lane_work& work, std::size_t workers);
  conveyor(const conveyor&) = delete;
  conveyor& operator=(const conveyor&) = delete;
  ~conveyor();

  // What a profile knows its two sides by.
  [[nodiscard]] const void* entrance() const noexcept { return this; }
  [[nodiscard]] const void* exit() const noexcept {
    return work_ != nullptr ? &lanes_ : entrance();
  }

  [[nodiscard]] const value_kind& given() const noexcept { return value_; }
  [[nodiscard]] const value_kind& giving() const noexcept {
    return work_ != nullptr ? *work_->result : value_;
  }

  // ---- For the loader.

  // Takes in the values that fill its room up to `filled`, and lends it `room` for up to `most`
  // more. Gives `more`, `waiting` for room_arm(), or `done` if nobody wants them.
  flow publish(worker& self, const std::byte* filled, std::size_t most, std::span<std::byte>& room);
  [[nodiscard]] bell_arm room_arm() noexcept;
  // No value follows: the stream has ended, with `error` if there is one, or is recalled.
  void end(const std::exception_ptr& error, bool is_recall) noexcept;
  // The loader is being destroyed, and leaves the values up to `filled` to the destructor.
  void abandon(const std::byte* filled) noexcept;

  // ---- For the unloader.

  // Destroys the values that it gave last, and gives the next. The result is `more`, `waiting` for
  // values_arm(), `done` or `recalled`. Throws the stream's failure.
  flow fetch(worker& self, value_run& next);
  [[nodiscard]] bell_arm values_arm() noexcept;
  // No more values are wanted.
  void stop() noexcept;

  // Runs `unloader` with the lanes beside it, each under a copy of `known_as`.
  task<> with_lanes(task<> unloader, upstream_stop stop_earlier, part_identity known_as);
  // Its end cancels them. This is for an unloader that has had enough, but does not end yet.
  void cancel_lanes() noexcept;

 private:
  struct block : slot_block {
    std::unique_ptr<std::byte[]> memory;  // NOLINT(modernize-avoid-c-arrays)
    std::size_t unreleased = 0;
  };

  struct batch {
    [[nodiscard]] std::size_t size() const noexcept { return end - begin; }

    block* in = nullptr;
    std::uint32_t begin = 0;
    std::uint32_t end = 0;
  };

  struct bell {
    wait_queue queue;
    bool is_awaited = false;
  };

  struct alignas(64) lane {
    lane_batch own;
    std::uint32_t reported_to = 0;
    bool is_busy = false;   // it has a batch
    bool is_long = false;   // of more than one value
    bool is_quick = false;  // its latest calls were
    bool is_called = false;
    bell alarm;
    wait_note idleness;
    fibre_ref running;
  };

  // Holds the lock, and then wakes the fibres whose bells have been rung.
  class visit;

  // In conveyor.cc.
  std::size_t mark_filled(const std::byte* filled) noexcept;
  void begin_block();
  void release(visit& here) noexcept;
  void destroy(const batch& spent) const noexcept;
  void follow_rate() noexcept;
  [[nodiscard]] std::size_t finished_at_front(std::size_t most) const noexcept;
  [[nodiscard]] bool has_come_to_failure() const noexcept;
  static void append(std::deque<batch>& queue, const batch& more);
  static batch take_front(std::deque<batch>& queue, std::size_t most) noexcept;
  static void trace(worker& self, const void* side, const batch& moved, bool writes) noexcept;

  // In lanes.cc.
  task<> run_lane(lane& self);
  [[nodiscard]] bool find_work(lane& self);
  void go_idle(lane& self, visit& here) noexcept;
  void report(lane& self, bool has_finished_batch);
  void fail_call(lane& self, const std::exception_ptr& error) noexcept;
  void call_a_lane(visit& here) noexcept;
  void alert_unloader(visit& here) noexcept;

  const value_kind& value_;
  lane_work* const work_ = nullptr;
  const bool keeps_order_ = true;
  const std::uint32_t block_size_;
  std::vector<lane> lanes_;
  upstream_stop stop_earlier_;  // for a call that fails
  group* fibres_ = nullptr;     // during with_lanes()

  // The first position that is not wanted, as a call has failed or the unloader has stopped.
  alignas(64) std::atomic<std::uint64_t> cutoff_{UINT64_MAX};

  alignas(64) spin_lock lock_;  // guards the rest
  bool has_ended_ = false;
  bool is_recalled_ = false;
  bool has_called_lane_ = false;
  bool was_result_awaited_ = true;  // the latest, when it was finished
  std::size_t capacity_ = 2;
  std::size_t least_capacity_ = 2;  // these two are equal if it is a fixed window
  std::size_t most_capacity_ = 2;
  std::uint64_t published_ = 0;
  std::uint64_t released_ = 0;
  std::size_t pending_count_ = 0;
  std::size_t long_batches_ = 0;
  batch filling_;  // the loader's room
  batch lent_;     // what the unloader has
  std::deque<batch> pending_;
  std::deque<batch> ready_;  // in order, with the unfinished too; or else as they are finished
  bell room_;
  bell values_;
  std::vector<lane*> idle_;
  std::exception_ptr error_;
  std::uint64_t released_at_look_ = 0;
  time_point last_look_;
  std::deque<block> blocks_;
  std::vector<block*> spare_blocks_;
};

class conveyor::visit {
 public:
  explicit visit(conveyor& subject) noexcept : guard_(subject.lock_) {}
  visit(const visit&) = delete;
  visit& operator=(const visit&) = delete;
  ~visit() {
    guard_.unlock();
    while (fibre* const next = woken_.pop()) wake(*next, place::next);
  }

  void ring(bell& alarm) noexcept {
    if (std::exchange(alarm.is_awaited, false)) alarm.queue.end(woken_);
  }
  static void reset(bell& alarm) noexcept { alarm = {.queue = {}, .is_awaited = true}; }

 private:
  std::unique_lock<spin_lock> guard_;
  fibre_queue woken_;
};

}  // namespace ramie::detail
