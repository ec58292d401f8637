// The descriptor is the scheduler's epoll instance, which is readable while it has events. Mail and
// descriptors make events already, and a timerfd adds those of timers.
#include <ramie/io/file/epoll_poller.h>
#include <ramie/io/host_descriptor.h>
#include <ramie/io/system_call.h>
#include <ramie/rtl/executor/host.h>
#include <sys/mman.h>
#include <sys/timerfd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>

namespace ramie::detail {
namespace {

constexpr std::string_view host_name = "a scheduler's host descriptor";

// A count in memory that fork() does not copy, but shares.
class shared_count {
 public:
  shared_count() {
    void* const page =
        ::mmap(nullptr, sizeof *all_, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED) cannot("make", host_name);
    all_ = new (page) std::atomic<std::uint64_t>(0);
  }
  shared_count(const shared_count&) = delete;
  shared_count& operator=(const shared_count&) = delete;
  ~shared_count() { ::munmap(all_, sizeof *all_); }

  // Gives false if another process has added to it since their fork.
  bool try_add() noexcept {
    std::uint64_t expected = own_;
    if (!all_->compare_exchange_strong(expected, own_ + 1)) return false;
    ++own_;
    return true;
  }

 private:
  std::atomic<std::uint64_t>* all_;
  std::uint64_t own_ = 0;
};

class epoll_host final : public host {
 public:
  explicit epoll_host(executor& guest)
      : alarm_(adopt(::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC))),
        events_(adopt(::fcntl(watch_alarm(guest, alarm_.native_handle()), F_DUPFD_CLOEXEC, 0))) {}

  // A copy may outlive the scheduler, and nothing would take its events then.
  ~epoll_host() override { events_.close(); }

  [[nodiscard]] const io::descriptor& events() const noexcept { return events_; }

  // After a fork both processes have these descriptors, and each would take the other's events.
  void admit_run() override {
    if (runs_.try_add()) return;
    misuse("after fork(), only one process may run a scheduler that has a host descriptor");
  }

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
    const int number = clear_of_standard(made);
    if (number < 0) cannot("make", host_name);
    return io::descriptor::adopt(number, host_name);
  }

  io::descriptor alarm_;
  io::descriptor events_;  // a duplicate, so that closing it does the scheduler no harm
  bool is_set_ = false;
  shared_count runs_;
};

}  // namespace
}  // namespace ramie::detail

ramie::io::descriptor ramie::io::host_descriptor(scheduler& guest) {
  const auto make = [](detail::executor& subject) -> std::unique_ptr<detail::host> {
    return std::make_unique<detail::epoll_host>(subject);
  };
  return static_cast<detail::epoll_host&>(detail::host_of(guest, make)).events();
}
