// A worker as its executor sees it: something that takes turns, and is given fibres in between.
//
// A *slice* is the share of the worker that one busy fibre gets, together with the fibres that it
// wakes. It is 1,024 requests, so that the same program gives the same order. Once real time or
// another thread is involved it is also at most about a millisecond. A turn is the rest of a slice,
// or less if something urgent ends it.
#pragma once

#include <ramie/rtl/sync/deadline.h>
#include <ramie/rtl/worker/worker.h>

#include <cstdint>

namespace ramie::detail {

class shift {
 public:
  static constexpr int whole_slice = 1024;

  shift(const executor_parts& home, std::uint32_t index, std::uint64_t seed) noexcept
      : self(home, index, seed) {}

  // Takes the fibre that is to begin the next turn, or gives null.
  [[nodiscard]] fibre* choose(bool at_random) noexcept;
  // Runs `first`, and then other ready fibres, until none is left or the turn is over.
  void run_turn(fibre& first, int most_requests, worker_observer* observer) noexcept;

  [[nodiscard]] bool is_timed() const noexcept { return self.is_timed_; }
  void make_timed() noexcept { self.is_timed_ = true; }
  void begin_run(bool is_timed) noexcept;
  // While it is timed, after each turn.
  void note_time(time_point present) noexcept;

  void take_in(fibre_queue& ready, place where) noexcept { self.ready_.push_all(ready, where); }
  void expect_thief() noexcept { self.ready_.expect_thief(); }
  // Takes about half of another's ready fibres, or else some of its inline children. Gives false if
  // there are none.
  bool steal_from(shift& victim) noexcept;
  [[nodiscard]] std::uint32_t backlog() const noexcept { return self.ready_.backlog(); }

  // For a shutdown: these take all of its ready fibres, and destroy one without resuming it.
  void give_up_ready(fibre_queue& doomed) noexcept;
  void dismiss(fibre& ready) noexcept;

  [[nodiscard]] registry& fibres() noexcept { return self.fibres_; }
  [[nodiscard]] turn& its_turn() noexcept { return self.turn_; }
  [[nodiscard]] std::uint64_t switches() const noexcept { return self.turn_.switches(); }
  [[nodiscard]] const worker_counts& counts() const noexcept { return self.counts_; }
  // The waits on something outside the executor that began here, less those that ended here. It
  // may wrap, but the sum for all workers is right.
  [[nodiscard]] std::uint64_t outside_waits() const noexcept { return self.outside_waits_.get(); }

  worker self;

 private:
  int slice_left_ = 0;  // in requests
  time_point slice_began_;
  std::uint64_t changes_ = 0;  // how many fibres had started or finished when the slice began
  int steady_requests_ = 0;    // since a slice in which one did
};

}  // namespace ramie::detail
