#include <ramie/io/file/readiness.h>
#include <ramie/io/spare_threads.h>
#include <ramie/rtl/sync/fork.h>

#include <algorithm>
#include <bit>
#include <memory>
#include <mutex>
#include <new>
#include <span>
#include <utility>

namespace ramie::detail {
namespace {

void claim_first(wait_queue& waiters, fibre_queue& claimed) noexcept {
  waiter* const first = waiters.claim(wait_mode::reads);
  if (first == nullptr) return;
  static_cast<descriptor_waiter*>(first)->must_relay = !waiters.empty();
  claimed.push_last(must_retry(*first));
}

// Block n holds the descriptors whose number plus one has n + 1 bits. The entries are made as they
// are needed, and nothing is ever destroyed, so looking one up takes no lock.
using entry = std::atomic<readiness*>;
constinit std::array<std::atomic<entry*>, 32> blocks{};

// Gives what is in `slot`, which is `made` unless another thread has been quicker.
template <class T, class Owner>
T* install(std::atomic<T*>& slot, Owner made) noexcept {
  T* present = nullptr;
  return slot.compare_exchange_strong(present, made.get()) ? made.release() : present;
}

const after_fork repair_readiness([]() noexcept {
  for (std::size_t n = 0; n < blocks.size(); ++n) {
    for (const entry& each : std::span(blocks[n].load(), blocks[n] ? std::size_t{1} << n : 0)) {
      if (readiness* const waiters = each) waiters->forget_other_threads();
    }
  }
});

}  // namespace

readiness& readiness::of(int number) {
  const unsigned position = static_cast<unsigned>(number) + 1;
  const std::size_t level = std::bit_width(position / 2);
  const std::size_t size = std::size_t{1} << level;
  std::atomic<entry*>& slot = blocks[level];
  entry* const block = slot ? slot.load() : install(slot, std::make_unique<entry[]>(size));
  entry& own = block[position - size];
  return own ? *own.load() : *install(own, std::make_unique<readiness>());
}

// A line that was locked at the fork may be half changed, so it starts afresh.
void readiness::forget_other_threads() noexcept {
  is_pausing_ = false;
  std::construct_at(&transfer_lock);
  for (line& each : lines_)
    each.lock.try_lock() ? each.lock.unlock() : void(std::construct_at(&each));
}

bool readiness::join(io_side side, descriptor_waiter& newcomer, executor_id home) {
  const std::lock_guard guard(line_of(side).lock);
  if (announcements(side) != newcomer.seen) return false;
  std::vector<executor_queue>& queues = line_of(side).queues;
  auto own = std::ranges::find(queues, home, &executor_queue::home);
  if (own == queues.end()) {
    own = std::ranges::find_if(queues, [](const auto& each) { return each.waiters.empty(); });
    if (own == queues.end()) own = queues.emplace(own);
    own->home = home;
  }
  newcomer.queue = static_cast<std::uint32_t>(own - queues.begin());
  newcomer.join(own->waiters);
  return true;
}

void readiness::leave(io_side side, descriptor_waiter& member) noexcept {
  const std::lock_guard guard(line_of(side).lock);
  member.leave(line_of(side).queues[member.queue].waiters);
}

void readiness::announce(io_side side) noexcept {
  line& waiting = line_of(side);
  fibre_queue claimed;
  {
    const std::lock_guard guard(waiting.lock);
    waiting.announcements.store(announcements(side) + 1, std::memory_order_release);
    for (executor_queue& each : waiting.queues) {
      while (waiter* next = each.waiters.claim(wait_mode::reads)) {
        claimed.push_last(must_retry(*next));
      }
    }
  }
  wake_all(claimed, place::urgent);
}

void readiness::announce_event(io_side side) noexcept {
  line& waiting = line_of(side);
  fibre_queue claimed;
  {
    const std::lock_guard guard(waiting.lock);
    waiting.announcements.store(announcements(side) + 1, std::memory_order_release);
    for (executor_queue& each : waiting.queues) claim_first(each.waiters, claimed);
  }
  wake_all(claimed, place::urgent);
}

// It stops at a waiter who has tried since the latest announcement. Otherwise two who cannot go on,
// though a poll says that they can, would wake each other for ever.
void readiness::relay(io_side side, const descriptor_waiter& woken) noexcept {
  fibre_queue claimed;
  {
    const std::lock_guard guard(line_of(side).lock);
    wait_queue& waiters = line_of(side).queues[woken.queue].waiters;
    const auto* next = static_cast<const descriptor_waiter*>(waiters.oldest());
    if (next != nullptr && next->seen != announcements(side)) claim_first(waiters, claimed);
  }
  wake_all(claimed, place::urgent);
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
      wake_between_forks(finish);
    });
    if (is_sent) return progress::deferred;
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the rest needs no memory.
  }
  pause();
  finish();
  return progress::paused;
}

}  // namespace ramie::detail
