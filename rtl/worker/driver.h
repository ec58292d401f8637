// The driver: it resumes frames, and does what is left to do between them.
#pragma once

#include <ramie/rtl/worker/worker.h>

#include <cstdint>

namespace ramie::detail {

class driver : public worker {
 public:
  using worker::worker;

  // Runs `first`, then other ready fibres, until none is left or `budget` requests have been
  // served. Gives the number served.
  int drive(fibre& first, int budget) noexcept;

  // Destroys a ready fibre without resuming it.
  void dismiss(fibre& ready) noexcept;

  // Lets go of the running fibre, whose request was `park`. Gives false if it can go on at once.
  [[nodiscard]] bool park(fibre& sleeper, bool cancellable) noexcept;

  // Ends the wait of a fibre that was claimed, and may leave a request. If the wait has to start
  // afresh, this throws whatever the request does.
  void wake_up(fibre& sleeper);

 private:
  void open_fast_path() noexcept {
    fast_id = home_id;
    ready_.lend_stack(*running);
  }

  template <bool HandWritten>
  [[gnu::always_inline]] void resume(frame_ptr frame, fibre& current) noexcept {
    if constexpr (HandWritten) {
      try {
        frame.resume_hand_written();
      } catch (...) {
        throw_from(frame, current);
      }
    } else {
      frame.coroutine().resume();
    }
  }

  [[gnu::always_inline]] void resume(frame_ptr frame, fibre& current) noexcept {
    frame.is_hand_written() ? resume<true>(frame, current) : resume<false>(frame, current);
  }

  fibre* take_successor() noexcept {
    fibre* const next = successor_;
    clear_stale(successor_);
    clear_stale(next->next);  // it comes straight from a queue
    return next;
  }

  // In fast_path.cc. It returns with a request pending, or else with a running fibre that has yet
  // to be resumed, because it is not plain or the turn is over.
  void follow_fast_path(fibre& first) noexcept;
  template <bool HandWritten>
  bool follow(fibre*& current, frame_ptr& frame) noexcept;
  fibre* retire_plain(fibre& over) noexcept;
  fibre* draw_plain(fibre& current) noexcept;

  // In pool_path.cc.
  void drive_pool(fibre* current) noexcept;
  request run_pooled(fibre& current) noexcept;
  void retire_pooled(fibre& over) noexcept;

  void drive_from(fibre* current) noexcept;
  void run_observed(fibre& current) noexcept;
  fibre* serve(fibre& current, request asked) noexcept;
  fibre* next_ready() noexcept;
  bool go_on_within(fibre& current) noexcept;
  bool attend(fibre& current) noexcept;
  void leave_wait(fibre& sleeper) noexcept;
  void throw_from(frame_ptr thrower, fibre& current) noexcept;
  bool unwind(fibre& current) noexcept;
  bool tear_down(fibre& current, ending why) noexcept;
  void retire(fibre& over, ending how) noexcept;
};

}  // namespace ramie::detail
