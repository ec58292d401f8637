// The lock on ramie's process-wide state, and what becomes of that state in the child of a fork,
// which has only one thread.
//
// fork() waits for lock_process(), so whatever changes under that lock is whole in the child. Any
// other lock may stay held there, by a thread that is gone.
#pragma once

#include <ramie/rtl/config.h>

#include <cstdint>
#include <mutex>

namespace ramie::detail {

// Holds the lock under which executors are found, start and stop running, and learn of remote calls
// and failures. No transfer between fibres takes it. It nests, and is taken before any other lock.
[[nodiscard]] std::unique_lock<std::recursive_mutex> lock_process();
// For tests.
[[nodiscard]] std::uint64_t times_process_locked() noexcept;

// One with static storage has `repair` called in each child, before any signal is handled there.
// Any `prepare` is called in the parent first, under lock_process().
class after_fork {
 public:
  explicit after_fork(void (*repair)() noexcept, void (*prepare)() noexcept = nullptr) noexcept;
  after_fork(const after_fork&) = delete;
  after_fork& operator=(const after_fork&) = delete;
  ~after_fork() = default;

 private:
  static void prepare_fork() noexcept;
  static void repair_child() noexcept;

  void (*repair_)() noexcept;
  void (*prepare_)() noexcept;
  const after_fork* older_;
};

// A number that is the same throughout a process, and differs from that of its ancestors.
[[nodiscard]] std::uint32_t fork_generation() noexcept;

}  // namespace ramie::detail
