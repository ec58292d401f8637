#pragma once

#include <ramie/rtl/sync/fork.h>
#include <ramie/rtl/wait/completion.h>

#include <cstdint>
#include <functional>
#include <string_view>

namespace ramie::detail {

// Has a thread that runs no fibres call `job`, which may block and must not throw. The threads
// belong to the process: they start when needed, end when idle, and nothing ever waits for them to.
void run_on_spare_thread(std::function<void()> job);

// The same, but gives false instead if no thread is idle and none can be started.
[[nodiscard]] bool try_spare_thread(std::function<void()> job);

// For a job that wakes fibres, whose scheduler may go on in a child of fork(): calls `wake` so that
// no fork finds it half done.
void wake_between_forks(const std::function<void()>& wake) noexcept;

// The end of a job on a spare thread, as something to wait for. In a child of fork() that thread is
// gone, so the wait is over at once.
class job_end {
 public:
  class arm : public completion::arm {
   public:
    arm(job_end& subject, std::string_view what) noexcept
        : completion::arm(subject.reached_, what), subject_(&subject) {}

    attempt_result attempt(worker& /*self*/, wait& parent) noexcept {
      if (subject_->is_left_behind()) return attempt_result::won;
      return attempt_unless_ended(parent, [&] { parent.mark_outside_until_fork(); });
    }

   private:
    const job_end* subject_;
  };

  void reach() noexcept {
    wake_between_forks([this] {
      is_reached_ = true;
      reached_.complete();
    });
  }

  // Whether the job was not over at a fork, and this is the child.
  [[nodiscard]] bool is_left_behind() const noexcept {
    return generation_ != fork_generation() && !is_reached_;
  }

 private:
  completion reached_;
  const std::uint32_t generation_ = fork_generation();
  bool is_reached_ = false;  // only a child reads it
};

}  // namespace ramie::detail
