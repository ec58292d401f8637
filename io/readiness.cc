#include <ramie/io/readiness.h>
#include <ramie/io/spare_threads.h>

#include <mutex>
#include <new>
#include <unordered_map>
#include <utility>

namespace ramie::detail {

readiness& readiness::of(int number) {
  struct table {
    std::mutex mutex;
    std::unordered_map<int, readiness> entries;
  };
  static auto* const all = new table;
  const std::lock_guard guard(all->mutex);
  return all->entries[number];
}

bool readiness::join(io_side side, arm_waiter& newcomer, std::uint32_t seen) noexcept {
  const std::lock_guard guard(line_of(side).lock);
  if (announcements(side) != seen) return false;
  newcomer.join(line_of(side).waiters);
  return true;
}

void readiness::leave(io_side side, arm_waiter& member) noexcept {
  const std::lock_guard guard(line_of(side).lock);
  member.leave(line_of(side).waiters);
}

void readiness::announce(io_side side) noexcept {
  line& waiting = line_of(side);
  ready_list claimed;
  {
    const std::lock_guard guard(waiting.lock);
    waiting.announcements.store(announcements(side) + 1, std::memory_order_release);
    while (waiter* next = waiting.waiters.claim(wait_mode::reads)) {
      claimed.push_last(must_retry(*next));
    }
  }
  wake_all(claimed);
}

// The flag falls before the announcement, so a caller that finds it raised has not missed that.
progress readiness::announce_after(const std::function<void()>& pause) {
  if (is_pausing_.exchange(true)) return progress::deferred;
  const auto finish = [this] {
    is_pausing_ = false;
    announce(io_side::input);
  };
  try {
    const bool is_sent = try_spare_thread([finish, own = pause]() mutable {
      std::exchange(own, nullptr)();  // what it holds is let go before anybody wakes
      finish();
    });
    if (is_sent) return progress::deferred;
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the rest needs no memory.
  }
  pause();
  finish();
  return progress::paused;
}

}  // namespace ramie::detail
