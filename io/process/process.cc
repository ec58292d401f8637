#include <poll.h>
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
  const int number = clear_of_standard(static_cast<int>(::syscall(SYS_pidfd_open, id, 0)));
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
  id = launch_program(command, options, pipes);
  try {
    end_notice = notice_of_end(id, program);
  } catch (...) {
    send_signal(SIGKILL);
    collect(0);
    throw;
  }
}

process::~process() {
  using std::chrono::milliseconds;
  while (const std::optional<time_point> next = press_to_end()) {
    const duration left = std::clamp<duration>(*next - now_real(), {}, std::chrono::hours(1));
    pollfd question{.fd = end_notice.native_handle(), .events = POLLIN, .revents = 0};
    ::poll(&question, 1, static_cast<int>(std::chrono::ceil<milliseconds>(left).count()));
  }
}

bool process::has_ended() noexcept {
  const std::lock_guard guard(mutex_);
  return collect(WNOHANG);
}

io::exit_status process::status() const {
  if (status_) return *status_;
  cannot("learn", "the status of " + program + ", as SIGCHLD is ignored or other code has taken it",
         ECHILD);
}

int process::send_signal(int number) noexcept {
  const std::lock_guard guard(mutex_);
  if (collect(WNOHANG)) return 0;
  if (leads_group_ && ::getpgid(id) == id) return ::kill(-id, number) == 0 ? 0 : errno;
  return ::kill(id, number) == 0 ? 0 : errno;
}

std::optional<time_point> process::press_to_end() noexcept {
  if (has_ended()) return std::nullopt;
  if (!kill_time_) {
    send_signal(SIGTERM);
    kill_time_ = later(now_real(), grace_);
  }
  if (now_real() >= *kill_time_) {
    send_signal(SIGKILL);
    kill_time_ = never;
  }
  return kill_time_;
}

// The caller holds the lock, or is the constructor.
bool process::collect(int flags) noexcept {
  if (has_ended_) return true;
  int word = 0;
  const pid_t found = uninterrupted([&] { return ::waitpid(id, &word, flags); });
  if (found > 0) {
    status_ = WIFEXITED(word) ? io::exit_status{.code = WEXITSTATUS(word)}
                              : io::exit_status{.code = -1, .signal = WTERMSIG(word)};
  }
  return has_ended_ = found != 0;
}

}  // namespace ramie::detail
