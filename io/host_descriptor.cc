// The descriptor is the scheduler's epoll instance, which is readable while it has events. Mail and
// descriptors make events already, and a timerfd adds those of timers.
#include <ramie/io/file/epoll_poller.h>
#include <ramie/io/host_descriptor.h>
#include <ramie/io/system_call.h>
#include <ramie/rtl/executor/host.h>
#include <sys/timerfd.h>

#include <algorithm>
#include <chrono>
#include <memory>
#include <string_view>
#include <utility>

namespace ramie::detail {
namespace {

class epoll_host final : public host {
 public:
  explicit epoll_host(executor& guest)
      : alarm_(adopt(::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC))),
        events_(adopt(::fcntl(watch_alarm(guest, alarm_.native_handle()), F_DUPFD_CLOEXEC, 0))) {}

  // A copy may outlive the scheduler, and nothing would take its events then.
  ~epoll_host() override { events_.close(); }

  [[nodiscard]] const io::descriptor& events() const noexcept { return events_; }

  // Setting a timerfd also takes back an expiry that nobody has seen.
  void set_alarm(time_point deadline) noexcept override {
    const bool was_set = std::exchange(is_set_, deadline != never);
    if (!was_set && !is_set_) return;
    constexpr duration second = std::chrono::seconds(1);
    const duration at = is_set_ ? std::max(deadline.time_since_epoch(), duration(1)) : duration();
    const itimerspec setting{.it_interval = {}, .it_value = {at / second, (at % second).count()}};
    ::timerfd_settime(alarm_.native_handle(), TFD_TIMER_ABSTIME, &setting, nullptr);
  }

 private:
  static io::descriptor adopt(int made) {
    constexpr std::string_view name = "a scheduler's host descriptor";
    const int number = clear_of_standard(made);
    if (number < 0) cannot("make", name);
    return io::descriptor::adopt(number, name);
  }

  io::descriptor alarm_;
  io::descriptor events_;  // a duplicate, so that closing it does the scheduler no harm
  bool is_set_ = false;
};

}  // namespace
}  // namespace ramie::detail

ramie::io::descriptor ramie::io::host_descriptor(scheduler& guest) {
  const auto make = [](detail::executor& subject) -> std::unique_ptr<detail::host> {
    return std::make_unique<detail::epoll_host>(subject);
  };
  return static_cast<detail::epoll_host&>(detail::host_of(guest, make)).events();
}
