#include <ramie/io/process/process.h>
#include <ramie/io/spare_threads.h>
#include <ramie/io/system_call.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <csignal>

namespace ramie::detail {
namespace {

// Linux before 5.3 has no pidfd, and some sandboxes refuse it. A thread then waits for the child,
// without collecting its status, and closes a pipe.
io::descriptor notice_of_end(pid_t id, const std::string& program) {
  const int number = clear_of_standard(static_cast<int>(::syscall(pidfd_open_call, id, 0)));
  if (number >= 0) return io::descriptor::adopt(number, program);
  if (errno == EMFILE || errno == ENFILE) cannot("start", program);
  const io::pipe_ends ends = io::pipe();
  file_of(ends.in)->name = program;
  const bool is_watched = try_spare_thread([id, closed_at_end = ends.out] {
    siginfo_t unused{};
    uninterrupted([&] { return ::waitid(P_PID, id, &unused, WEXITED | WNOWAIT); });
  });
  if (!is_watched) cannot("start", "a thread to wait for " + program, EAGAIN);
  return ends.in;
}

}  // namespace

process::process(const std::vector<std::string>& command, const io::child_options& options)
    : program(command.front()), grace_(options.grace), leads_group_(options.own_process_group) {
  launch_program(command, options, descendants_, pipes, [this](pid_t started) {
    id = started;
    duty_.emplace([this](exit_phase phase) { at_exit(phase); });
  });
  try {
    end_notice = notice_of_end(id, program);
  } catch (...) {
    {
      const std::lock_guard guard(mutex_);
      kill_time_ = now_real();
    }
    stop();
    throw;
  }
}

void process::require_waitable() const {
  if (generation_ != fork_generation() && !status_)
    misuse(program + " was inherited through fork(), and only its parent can wait for it");
}

bool process::has_ended() noexcept {
  const std::lock_guard guard(mutex_);
  if (exiting_thread_ != std::thread::id() && exiting_thread_ != std::this_thread::get_id()) {
    return false;
  }
  return collect();
}

io::exit_status process::take_status() {
  const std::lock_guard guard(mutex_);
  const bool was_stopped = was_told_to_end_ || kill_time_ || (status_ && status_->signal != 0);
  is_settled_ |= !was_stopped;
  if (status_) return *status_;
  cannot("learn", "the status of " + program + ", as SIGCHLD is ignored or other code has taken it",
         ECHILD);
}

int process::send_signal(int number) noexcept {
  const std::lock_guard guard(mutex_);
  if (collect()) return 0;
  was_told_to_end_ |= number == SIGTERM || number == SIGINT;
  return ::kill(own_group() != 0 ? -id : id, number) == 0 ? 0 : errno;
}

// A process that starts during the grace period may be part of a clean-up, so it is looked for only
// once the others have gone, or at the end.
bool process::press_to_end() noexcept {
  if (generation_ != fork_generation()) return false;  // it is the parent's to stop
  const std::lock_guard guard(mutex_);
  if (is_settled_) return false;
  descendants_.forget_ended(was_killed_);
  collect();
  const bool is_late = kill_time_ && now_real() >= *kill_time_;
  // A child that has become another user's may never end.
  const bool is_given_up = is_late && !has_ended_ && ::kill(id, 0) != 0 && errno == EPERM;
  const auto are_gone = [&] { return (has_ended_ || is_given_up) && descendants_.empty(); };
  if (!kill_time_ || is_late || are_gone()) {
    descendants_.find(has_ended_ ? 0 : id);
    signal_all(is_late ? SIGKILL : SIGTERM);
    was_killed_ = is_late;
    if (!is_late) signal_all(SIGCONT);  // one that is suspended could not act on it
    if (!kill_time_) kill_time_ = later(now_real(), grace_);
  }
  is_settled_ = are_gone();
  return !is_settled_;
}

// No event tells of the end of a process that is not our own child.
void process::stop() noexcept {
  using namespace std::chrono_literals;
  for (duration pause = 100us; press_to_end(); pause = std::min<duration>(2 * pause, 10ms)) {
    std::this_thread::sleep_for(pause);
  }
}

void process::at_exit(exit_phase phase) noexcept {
  if (generation_ != fork_generation()) return;
  if (phase == exit_phase::warn_children) {
    if (const std::lock_guard guard(mutex_); !collect()) {
      exiting_thread_ = std::this_thread::get_id();
    }
    press_to_end();
  }
  if (phase == exit_phase::await_children) stop();
}

// Gives 0 unless the child is running, and still leads the group that it was given.
pid_t process::own_group() const noexcept {
  return !has_ended_ && leads_group_ && ::getpgid(id) == id ? id : 0;
}

void process::signal_all(int number) noexcept {
  const pid_t group = own_group();
  if (!has_ended_) ::kill(group != 0 ? -id : id, number);
  descendants_.send_signal(number, group);
}

bool process::collect() noexcept {
  if (has_ended_) return true;
  int word = 0;
  const pid_t found = uninterrupted([&] { return ::waitpid(id, &word, WNOHANG); });
  if (found > 0) {
    status_ = WIFEXITED(word) ? io::exit_status{.code = WEXITSTATUS(word)}
                              : io::exit_status{.code = -1, .signal = WTERMSIG(word)};
  }
  return has_ended_ = found != 0;
}

}  // namespace ramie::detail
