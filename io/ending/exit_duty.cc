#include <ramie/io/ending/exit_duty.h>
#include <ramie/rtl/sync/fork.h>
#include <unistd.h>

#include <utility>

namespace ramie::detail {
namespace {

// These two are guarded by lock_process().
constinit exit_duty* newest_duty = nullptr;
constinit pid_t exiting_process = 0;
constinit thread_local bool is_exiting_thread = false;

struct exit_guard {
  ~exit_guard() {
    const auto lock = lock_process();
    exiting_process = ::getpid();
    is_exiting_thread = true;
    exit_duty::do_all();
  }
};

// It is made first and so destroyed last, since a global's destructor may still use its child.
[[gnu::init_priority(101)]] const exit_guard guard_of_process;

}  // namespace

exit_duty::exit_duty(std::function<void(exit_phase)> action) noexcept : action_(std::move(action)) {
  const auto lock = lock_process();
  older_ = std::exchange(newest_duty, this);
  if (older_ != nullptr) older_->newer_ = this;
}

exit_duty::~exit_duty() {
  const auto lock = lock_process();
  (newer_ != nullptr ? newer_->older_ : newest_duty) = older_;
  if (older_ != nullptr) older_->newer_ = newer_;
}

std::unique_lock<std::recursive_mutex> exit_duty::hold_off_exit() {
  auto lock = lock_process();
  if (is_exiting_thread || exiting_process != ::getpid()) return lock;
  lock.unlock();
  for (;;) ::pause();
}

void exit_duty::do_all() noexcept {
  const auto lock = lock_process();
  for (const exit_phase phase : {exit_phase::warn_children, exit_phase::await_children,
                                 exit_phase::offer_output, exit_phase::settle_files}) {
    for (const exit_duty* each = newest_duty; each != nullptr; each = each->older_) {
      each->action_(phase);
    }
  }
}

}  // namespace ramie::detail
