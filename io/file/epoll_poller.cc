// The poller for Linux. A descriptor is added once, edge-triggered and for both sides, and is never
// removed: closing it does that, and readiness.h says why a stale event does no harm.
#include <poll.h>
#include <ramie/io/file/epoll_poller.h>
#include <ramie/io/system_call.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/fork.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <memory>
#include <span>

namespace ramie::detail {
namespace {

using namespace std::chrono_literals;

class owned_number {
 public:
  explicit owned_number(int made) : number(clear_of_standard(made)) {
    if (number < 0) cannot("make", "the two descriptors of a poller");
  }
  owned_number(const owned_number&) = delete;
  owned_number& operator=(const owned_number&) = delete;
  ~owned_number() { ::close(number); }

  // Has the number stand for `made` from now on.
  void replace(int made) const {
    const owned_number fresh(made);
    if (::dup3(fresh.number, number, O_CLOEXEC) < 0) cannot("renew", "a poller's descriptor");
  }

  const int number;
};

int make_epoll() noexcept { return ::epoll_create1(EPOLL_CLOEXEC); }
int make_bell() noexcept { return ::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK); }

class epoll_poller final : public poller {
 public:
  explicit epoll_poller(bool may_spin) : may_spin_(may_spin) { add_bell(); }

  // Another event loop holds on to this very instance, so from now on a fork cannot renew it.
  [[nodiscard]] int lend() noexcept {
    is_lent_ = true;
    return epoll_.number;
  }

  // A child of fork() that used its parent's instance would take the parent's events. The new one
  // fills as the executor restarts its waits. Gives whether it has made one.
  bool renew_if_inherited() {
    if (generation_ == fork_generation() || is_lent_) return false;
    epoll_.replace(make_epoll());
    bell_.replace(make_bell());
    add_bell();
    generation_ = fork_generation();
    return true;
  }

  void add(int number, std::uint32_t events, readiness* waiters, std::string_view name) const {
    epoll_event wanted{.events = events | EPOLLET, .data = {.ptr = waiters}};
    if (::epoll_ctl(epoll_.number, EPOLL_CTL_ADD, number, &wanted) != 0 && errno != EEXIST) {
      cannot("wait for", name);
    }
  }

  // A signal makes it return early, and the caller comes back with the same deadline.
  void poll(time_point deadline) noexcept override {
    constexpr std::uint32_t trouble = EPOLLERR | EPOLLHUP;
    try {
      if (renew_if_inherited()) return;  // an interrupt may have rung the old bell
    } catch (const std::exception& error) {
      fatal_misuse(error.what());
    }
    for (const epoll_event& event : await_events(deadline)) {
      auto* waiters = static_cast<readiness*>(event.data.ptr);
      if (waiters == nullptr) continue;
      if ((event.events & (EPOLLIN | trouble)) != 0) waiters->announce_event(io_side::input);
      if ((event.events & (EPOLLOUT | trouble)) != 0) waiters->announce_event(io_side::output);
    }
  }

  void interrupt() noexcept override { ::eventfd_write(bell_.number, 1); }

 private:
  // Each write to the bell is an edge, so it never has to be read.
  void add_bell() const { add(bell_.number, EPOLLIN, nullptr, "a poller's eventfd"); }

  // epoll_wait counts in milliseconds, and the kernel may stretch it by up to half a per cent. So
  // it stops short of the deadline, and ppoll, which counts in nanoseconds, does the last stretch.
  std::span<const epoll_event> await_events(time_point deadline) noexcept {
    if (deadline == time_point::min()) return take_events(0);
    if (const auto events = spin_for_events(deadline); !events.empty()) return events;
    if (deadline == never) return take_events(-1);
    const duration left = std::clamp<duration>(deadline - now_real(), 0s, 24h);
    const auto coarse = std::chrono::floor<std::chrono::milliseconds>(left - left / 100);
    if (coarse == 0ms && left > 0ns) {
      pollfd any_event{.fd = epoll_.number, .events = POLLIN, .revents = 0};
      const timespec span{.tv_sec = 0, .tv_nsec = left / 1ns};
      if (::ppoll(&any_event, 1, &span, nullptr) <= 0) return {};
    }
    return take_events(static_cast<int>(coarse.count()));
  }

  // A peer on another processor may answer sooner than this thread could sleep and be woken. But a
  // peer on this one cannot run meanwhile, and a quiet one is not worth it, so each spin that
  // brings nothing doubles the number of waits that go without. A pool's workers spin by
  // themselves.
  std::span<const epoll_event> spin_for_events(time_point deadline) noexcept {
    constexpr unsigned longest_rest = 1024;
    if (!may_spin_ || ++waits_since_spin_ <= rest_) return {};
    const time_point limit = now_real() + inbox::spin_time;
    if (deadline <= limit) return {};
    auto events = take_events(0);
    if (!events.empty()) return events;  // that says nothing about spinning
    while (events.empty() && now_real() < limit) events = take_events(0);
    waits_since_spin_ = 0;
    rest_ = events.empty() ? std::min(2 * rest_ + 1, longest_rest) : rest_ / 2;
    return events;
  }

  std::span<const epoll_event> take_events(int milliseconds) noexcept {
    const int count = ::epoll_wait(epoll_.number, events_.data(), most_events, milliseconds);
    if (count < 0 && errno != EINTR)
      fatal_misuse("something else has closed a poller's descriptor");
    return std::span(events_).first(static_cast<std::size_t>(std::max(count, 0)));
  }

  static constexpr int most_events = 256;

  const bool may_spin_;
  bool is_lent_ = false;
  std::uint32_t generation_ = fork_generation();
  unsigned rest_ = 0;
  std::uint64_t waits_since_spin_ = 0;
  owned_number epoll_{make_epoll()};
  owned_number bell_{make_bell()};
  std::array<epoll_event, most_events> events_{};
};

template <bool MaySpin>
std::unique_ptr<poller> make_poller() {
  return std::make_unique<epoll_poller>(MaySpin);
}

epoll_poller& poller_of(executor& home) {
  const auto make = home.is_pool() ? make_poller<false> : make_poller<true>;
  auto& poller = static_cast<epoll_poller&>(home.mail.ensure_poller(make));
  poller.renew_if_inherited();
  return poller;
}

}  // namespace

void watch_descriptor(worker& self, int number, readiness& waiters, std::string_view name) {
  poller_of(executor::of(self)).add(number, EPOLLIN | EPOLLOUT, &waiters, name);
  self.follow_clock();
}

int watch_alarm(executor& home, int alarm) {
  epoll_poller& poller = poller_of(home);
  poller.add(alarm, EPOLLIN, nullptr, "a timerfd");
  return poller.lend();
}

}  // namespace ramie::detail
