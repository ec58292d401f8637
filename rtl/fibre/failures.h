// Who gets the exception of a fibre that has failed. docs/endings.md gives the rules.
//
// It goes to the first of these that there is: a joiner that is waiting, the caller of run(job) if
// the fibre is that job, or a fibre that has read it from a channel. Otherwise the executor keeps
// it. While the fibre has a handle the failure is *joinable*, and run() throws it only when nothing
// else is left to do. Once the last handle has gone it is *abandoned*, and run() throws it at once.
// One that nobody has been given by the time that its fibre is freed is printed.
//
// lock_process() guards all of this, and each function takes it.
#pragma once

#include <ramie/rtl/fibre/fibre_queue.h>

#include <atomic>
#include <exception>
#include <functional>
#include <list>
#include <map>
#include <utility>

namespace ramie::detail {

// One call of run(job). The job's exception goes to this caller and to no other.
struct job_call {
  fibre* job;
  std::atomic<bool> has_failed{false};
  std::atomic<bool> has_company{false};  // another thread's call has overlapped it
  job_call* older = nullptr;
};

// The failures that one executor keeps.
class failure_store {
 public:
  // `alert` has run() look at interrupts() again.
  explicit failure_store(std::function<void()> alert) noexcept : alert_(std::move(alert)) {}

  // ---- For run(). A `call` may be null.

  void add_call(job_call& call) noexcept;
  void remove_call(job_call& call) noexcept;

  // Whether run() has an exception to throw at once. It takes no lock, and so is only a hint.
  [[nodiscard]] bool interrupts(const job_call* call) const noexcept {
    return has_abandoned_.load(std::memory_order_relaxed) ||
           (call != nullptr && call->has_failed.load(std::memory_order_relaxed));
  }
  // Throws that exception, or with `is_at_rest` any that is kept.
  void throw_if_due(const job_call* call, bool is_at_rest);

  // For an executor that will never throw again. Lets go of the failures that it keeps, so that
  // each is printed unless a handle still takes it. Gives whether there were any.
  bool drop_all() noexcept;

  // Has run() throw an exception that has no fibre to carry it.
  void keep_stray(const std::exception_ptr& error) noexcept;

  // ---- For those who get an exception. The caller holds a reference to the fibre.

  // Gives the exception of a fibre that has failed, which run() then no longer throws.
  static std::exception_ptr take(fibre& failed) noexcept;

  // `error` has been read from a channel by a fibre whose root is `reader`, or by a plain thread.
  // That counts as taking it from `origin`, if that has failed with it or goes on to.
  static void note_read(fibre& origin, const fibre* reader,
                        const std::exception_ptr& error) noexcept;

  // ---- For lifetime.cc.

  void conclude(fibre& failed, fibre_queue& claimed) noexcept;
  // Gives what note_read() has kept for a fibre that is ending, or null.
  std::exception_ptr take_read(fibre& over) noexcept;
  // Gives up a reference to a failed fibre, unless its executor has let go of it meanwhile.
  [[nodiscard]] static bool release_if_kept(fibre& failed) noexcept;

 private:
  wait_queue& queue_of(const fibre& failed) noexcept;
  [[nodiscard]] fibre* oldest(bool or_joinable) const noexcept;
  [[nodiscard]] std::exception_ptr take_oldest(bool or_joinable) noexcept;
  [[nodiscard]] bool give_to_caller(const fibre& failed) noexcept;
  void abandon(fibre& failed) noexcept;
  static void disown(fibre& failed) noexcept;
  void update_hint() noexcept;

  std::function<void()> alert_;
  // Fibres that are over wait here for their exceptions to be taken. Each has a reference.
  wait_queue joinable_;
  wait_queue abandoned_;
  std::list<std::exception_ptr> strays_;
  std::atomic<bool> has_abandoned_{false};  // or a stray
  job_call* newest_call_ = nullptr;
  // For fibres that are not over yet, the exception of theirs that was last read from a channel.
  // Each has a reference.
  std::map<const fibre*, std::exception_ptr> read_;
};

}  // namespace ramie::detail
