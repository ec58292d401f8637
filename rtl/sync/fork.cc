#include <pthread.h>
#include <ramie/rtl/sync/fork.h>

#include <csignal>
#include <memory>
#include <mutex>
#include <utility>

namespace ramie::detail {
namespace {

// All are guarded by lock_process(), or change only while there is one thread.
constinit const after_fork* newest_repair = nullptr;
constinit std::recursive_mutex* held_for_fork = nullptr;
constinit sigset_t mask_before_fork{};
constinit std::uint32_t generation = 0;
constinit std::uint64_t times_locked = 0;

void resume_parent() noexcept {
  ::pthread_sigmask(SIG_SETMASK, &mask_before_fork, nullptr);
  held_for_fork->unlock();
}

// This makes sure of the handlers in a program that needs no other repair.
const after_fork count_generation([]() noexcept { ++generation; });

}  // namespace

std::unique_lock<std::recursive_mutex> lock_process() {
  // Never destroyed: ends and schedulers with static storage need it during exit.
  static auto* const mutex = new std::recursive_mutex;
  std::unique_lock held(*mutex);
  ++times_locked;
  return held;
}

std::uint64_t times_process_locked() noexcept {
  const auto lock = lock_process();
  return times_locked;
}

after_fork::after_fork(void (*repair)() noexcept, void (*prepare)() noexcept) noexcept
    : repair_(repair), prepare_(prepare) {
  const auto lock = lock_process();
  older_ = std::exchange(newest_repair, this);
  if (older_ == nullptr) ::pthread_atfork(prepare_fork, resume_parent, repair_child);
}

void after_fork::prepare_fork() noexcept {
  held_for_fork = lock_process().release();
  for (const after_fork* each = newest_repair; each != nullptr; each = each->older_) {
    if (each->prepare_ != nullptr) each->prepare_();
  }
  sigset_t all{};
  ::sigfillset(&all);
  ::pthread_sigmask(SIG_BLOCK, &all, &mask_before_fork);
}

void after_fork::repair_child() noexcept {
  std::construct_at(held_for_fork);  // the child's thread does not count as its holder
  for (const after_fork* each = newest_repair; each != nullptr; each = each->older_)
    each->repair_();
  ::pthread_sigmask(SIG_SETMASK, &mask_before_fork, nullptr);
}

std::uint32_t fork_generation() noexcept { return generation; }

}  // namespace ramie::detail
