#include <ramie/io/child.h>
#include <ramie/io/process/supervisor.h>
#include <ramie/io/system_call.h>
#include <unistd.h>

#include <cstring>

namespace ramie {
namespace detail {
namespace {

const std::shared_ptr<process>& require_process(const std::shared_ptr<process>& subject) {
  if (subject == nullptr) misuse("the child is empty: it was moved from, or never started");
  return subject;
}

io::stream pipe_to(const std::shared_ptr<process>& subject, int number, const std::string& name) {
  const io::stream& end = require_process(subject)->pipes[number];
  if (file_of(end) == nullptr) {
    misuse(name + "() was asked of " + subject->program + ", which was not started with {." + name +
           " = io::piped}");
  }
  return end;
}

}  // namespace

progress exit_operation::advance(open_file& /*file*/) const {
  subject->require_waitable();
  return subject->has_ended() ? progress::done : progress::blocked;
}

io::exit_status exit_operation::result() const { return subject->take_status(); }

exit_request::arm exit_request::as_arm() const noexcept {
  return {file_of(subject_->end_notice), {subject_}};
}

sole<exit_request::arm> exit_request::operator co_await() && {
  const io::stream& input = subject_->pipes[STDIN_FILENO];
  if (file_of(input).use_count() == 1) input.close();
  return sole<arm>(as_arm());
}

}  // namespace detail

namespace io {

std::string exit_status::to_string() const {
  if (signal == 0) return "exited with status " + std::to_string(code);
  return "was ended by signal " + std::to_string(signal) + " (" + ::strsignal(signal) + ')';
}

child_failed::child_failed(std::string_view program, exit_status status)
    : std::runtime_error(std::string(program) + ' ' + status.to_string()), status(status) {}

stream child::in() const { return detail::pipe_to(process_, STDIN_FILENO, "in"); }
stream child::out() const { return detail::pipe_to(process_, STDOUT_FILENO, "out"); }
stream child::err() const { return detail::pipe_to(process_, STDERR_FILENO, "err"); }

detail::exit_request child::wait() const {
  return detail::exit_request(detail::require_process(process_));
}

void child::send_signal(int number) const {
  if (const int error = detail::require_process(process_)->send_signal(number)) {
    detail::cannot("send", "signal " + std::to_string(number) + " to " + process_->program, error);
  }
}

pid_t child::id() const { return detail::require_process(process_)->id; }

child start(const std::vector<std::string>& command, const child_options& options) {
  detail::check_command(command, options);
  return child(
      detail::supervised_when_dropped(std::make_shared<detail::process>(command, options)));
}

}  // namespace io
}  // namespace ramie
