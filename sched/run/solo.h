#pragma once

#include <ramie/inspect/detail/census.h>
#include <ramie/rtl/executor/executor.h>

#include <cstdint>

namespace ramie::detail {

// Has the calling thread run a scheduler's one worker, for as long as it exists.
class solo {
 public:
  // Throws if the scheduler is running already.
  explicit solo(executor& subject);
  solo(const solo&) = delete;
  solo& operator=(const solo&) = delete;
  ~solo();

  // These two throw an exception that nobody has joined, or that of the job of `call`.
  //
  // Runs until nothing can, and gives true and the fibres that are `left`; or until stop().
  bool run_to_rest(const job_call* call, census& left);
  // Runs until `limit` on the scheduler's clock or, if `waits` is false, until nothing is ready.
  // Gives whether it has come to rest.
  bool run_until(time_point limit, bool waits);

  // Runs until a fibre is over and gives true, or until nothing can run.
  bool run_until_over(fibre& subject) noexcept;

  // Leaves it to the host, if there is one, to wait for work. A run under way does that at its end.
  static void hand_to_host(executor& subject) noexcept;
  // Destroys its fibres. Gives false instead if is_exiting_abruptly() and that might never end.
  static bool shut_down(executor& subject) noexcept;

 private:
  enum class halt : std::uint8_t { at_rest, interrupted, out_of_time };

  halt loop(time_point limit, bool waits, const job_call* call) noexcept;
  halt finish(halt why, const job_call* call);
  void idle(time_point limit) noexcept;
  void spin(time_point limit) noexcept;

  executor& home_;
  shift& member_;
  worker_scope scope_;
  unsigned shared_turns_ = 0;
  bool sleeps_next_ = false;
};

}  // namespace ramie::detail
