// The values that a parallel part has taken and not yet passed on, and whose turn it is with each.
//
//   feeder --submit--> pending --take_batch--> a mapper --advance--> the drainer
//
// One fibre feeds the window from the input, several mappers call the user's function, and one
// fibre drains the results. A mapper takes values a batch at a time, so that short calls do not
// spend their time on the window's lock. It reports each result as soon as it has it, and a mapper
// with nothing to do takes over half of another's batch. So a slow call holds up no other value.
//
// Nothing here waits. When a call gives nothing, its caller awaits the matching signal and tries
// again. A signal that can never come again reaps the feeder or the drainer, and gives a mapper
// nullopt.
#pragma once

#include <ramie/channels/channel.h>
#include <ramie/sched/clock.h>

#include <cstddef>
#include <deque>
#include <memory>
#include <optional>
#include <variant>
#include <vector>

namespace ramie::detail {

class work_window {
 public:
  struct limits {
    std::optional<std::size_t> width = std::nullopt;   // the number of mappers
    std::optional<std::size_t> window = std::nullopt;  // the number of values in flight
    bool keeps_order = true;
    bool calls_may_wait = false;  // a batch would then keep its other values waiting too
  };

  // The part adds room for a value and its result.
  struct item {
    std::size_t number = 0;  // its position in the input
    item* next = nullptr;    // among the finished items, or the free ones
    item* later = nullptr;   // the item to pass on after it
    bool is_finished = false;
  };

  // One mapper's share of the work. Its lock is taken after the window's.
  class alignas(64) batch {
    friend class work_window;

    spin_lock lock_;
    std::vector<item*> items_;
    std::size_t begun_ = 0;  // how many of `items_` have been started
    item* finished_ = nullptr;
    item* last_finished_ = nullptr;

    batch* next_to_collect_ = nullptr;  // guarded by the window's lock
    std::size_t size_ = 0;              // these two are its mapper's alone
    time_point taken_at_;
  };

  // Tells the window that one of its fibres has ended, however it did.
  class membership {
   public:
    membership(work_window& window, void (work_window::*leave)() noexcept) noexcept
        : window_(window), leave_(leave) {}
    membership(const membership&) = delete;
    membership& operator=(const membership&) = delete;
    ~membership() { (window_.*leave_)(); }

   private:
    work_window& window_;
    void (work_window::*leave_)() noexcept;
  };

  // Chooses what `wanted` leaves open, to suit the calling fibre's scheduler or pool.
  explicit work_window(const limits& wanted);

  [[nodiscard]] std::size_t width() const noexcept { return batches_.size(); }
  // Whether items that are `width()` apart are never in flight together.
  [[nodiscard]] bool is_no_longer_than_wide() const noexcept;

  // ---- For the feeder.

  // Gives nothing if the window is full. Otherwise it gives a free item, or null if the caller has
  // to make a new one.
  [[nodiscard]] std::optional<item*> reserve() noexcept;
  // Adds a value, and then does as reserve() does.
  [[nodiscard]] std::optional<item*> submit(item& filled);
  [[nodiscard]] auto room() const noexcept { return room_.in.read(); }
  void feeder_leaves() noexcept;

  // ---- For each mapper.

  // What it serves, as one lane of the calling fibre's part.
  [[nodiscard]] std::unique_ptr<const identity> lane_identity() const;
  [[nodiscard]] batch& batch_of(std::size_t mapper) noexcept { return batches_[mapper]; }
  [[nodiscard]] bool take_batch(batch& own);
  // Reports `finished`, unless it is null, and gives the batch's next item, or null.
  [[nodiscard]] item* advance(batch& own, item* finished);
  [[nodiscard]] bool has_pending() noexcept;
  [[nodiscard]] auto work() const noexcept { return work_.in.next(); }
  void mapper_leaves() noexcept;

  // ---- For the drainer.

  // Frees the items that it gave last time, and gives those to pass on next, linked by `next`.
  [[nodiscard]] item* take_results();
  [[nodiscard]] auto results() const noexcept { return results_.in.read(); }
  void drainer_leaves() noexcept;

 private:
  using signal = channel_ends<std::monostate>;

  [[nodiscard]] std::size_t capacity() const noexcept;
  void adjust_batch_size(const batch& done, duration took) noexcept;
  void split_a_batch(batch& own);
  std::optional<item*> reserve_locked() noexcept;
  void collect() noexcept;

  const limits wanted_;
  const std::size_t workers_;
  const bool makes_batches_;
  std::vector<batch> batches_;
  signal room_;
  signal work_;
  signal results_;

  spin_lock lock_;  // guards the rest
  bool feeder_waits_ = false;
  bool is_stopped_ = false;
  std::size_t mappers_left_;
  std::size_t idle_mappers_ = 0;
  std::size_t long_batches_ = 0;  // those under way that began with more than one item
  std::size_t batch_size_ = 1;
  std::size_t in_flight_ = 0;
  std::size_t submitted_ = 0;
  item* free_ = nullptr;
  std::deque<item*> pending_;
  batch* to_collect_ =
      nullptr;  // the batches that have finished items, in the order of their first
  batch* last_to_collect_ = nullptr;
  item* oldest_ = nullptr;  // what the drainer passes on next
  item* newest_ = nullptr;
  item* draining_ = nullptr;  // what take_results() gave last
  item* last_draining_ = nullptr;
  std::size_t draining_count_ = 0;
};

}  // namespace ramie::detail
