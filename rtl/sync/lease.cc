#include <ramie/rtl/sync/fork.h>
#include <ramie/rtl/sync/lease.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <span>
#include <utility>

namespace ramie::detail {

// Where leases are granted and ended. It has nothing to construct or destroy, since workers may
// outlive main().
class lease::office {
 public:
  static office only;

  // From <linux/membarrier.h>, which older systems have without these two.
  enum class command : std::uint8_t { barrier = 8, register_process = 16 };
  static bool membarrier(command what) noexcept {
    return ::syscall(SYS_membarrier, static_cast<int>(what), 0, 0) == 0;
  }

  // The caller holds `mutex` for these.
  void grant(lease& own) noexcept {
    if (own.own_number_ == nobody) {
      const auto vacant = std::ranges::find(holders_, nullptr);
      if (vacant == holders_.end()) return;
      *vacant = &own;
      own.own_number_ = static_cast<std::uint8_t>(vacant - holders_.begin() + 1);
      used_ = std::max<std::size_t>(used_, own.own_number_);
    }
    own.valid_number_.store(own.own_number_, std::memory_order_relaxed);
  }
  void forget(const lease& own) noexcept { holders_[own.own_number_ - 1] = nullptr; }
  void end(std::uint8_t number) noexcept { end(std::span(holders_).subspan(number - 1, 1)); }
  void end_all() noexcept { end(std::span(holders_).first(used_)); }

  std::mutex mutex;
  std::atomic<bool> is_enabled{false};

 private:
  static const after_fork forget_parents_threads;

  static void end(std::span<lease* const> some) noexcept {
    const auto is_another = [](const lease* each) {
      return each != nullptr && each != &this_lease;
    };
    bool any = false;
    for (lease* const each : some)
      any |= is_another(each) && each->valid_number_.exchange(over) != over;
    if (!any) return;
    if (!membarrier(command::barrier)) {
      std::perror("ramie: a pool that has begun to use membarrier() is now refused it");
      std::abort();
    }
    for (const lease* const each : some) {
      for (backoff wait; is_another(each) && each->in_section_.load(std::memory_order_acquire);)
        wait.pause();
    }
  }

  std::array<lease*, over - 1> holders_{};  // by number, from 1; any further thread has no lease
  std::size_t used_ = 0;
};

constinit lease::office lease::office::only;
const after_fork lease::office::forget_parents_threads([]() noexcept {
  std::construct_at(&only);
  std::construct_at(&this_lease);
});

bool lease::enable() noexcept {
  if (!office::only.is_enabled && office::membarrier(office::command::register_process))
    office::only.is_enabled = true;
  return office::only.is_enabled;
}

// Ending a lease interrupts every running thread, so the more workers, the longer it takes to pay.
void lease::note_requests(int count, std::size_t workers) noexcept {
  constexpr std::uint64_t longest_wait = 1024 * shortest_wait;
  if (!is_valid() && std::exchange(was_granted_, false)) {
    const bool has_paid = std::exchange(requests_, 0) >= shortest_wait * workers;
    requests_to_wait_ = has_paid ? shortest_wait : std::min(2 * requests_to_wait_, longest_wait);
  }
  requests_ += static_cast<std::uint64_t>(count);
  if (was_granted_ || requests_ < requests_to_wait_ || !office::only.is_enabled) return;
  const std::lock_guard guard(office::only.mutex);
  office::only.grant(*this);
  was_granted_ = true;
  requests_ = 0;
}

void lease::give_up() noexcept {
  if (own_number_ == nobody) return;
  const std::lock_guard guard(office::only.mutex);
  office::only.forget(*this);
  own_number_ = nobody;
  valid_number_.store(over, std::memory_order_relaxed);
}

std::unique_lock<std::mutex> lease::end_others() noexcept {
  std::unique_lock guard(office::only.mutex);
  office::only.end_all();
  return guard;
}

// A lease that is granted after this will find the lock without a tenant.
void leased_lock::evict() noexcept {
  const std::uint8_t tenant = tenant_.load(std::memory_order_relaxed);
  if (tenant == this_lease.own_number_) return;
  tenant_.store(lease::nobody, std::memory_order_relaxed);
  const std::lock_guard guard(lease::office::only.mutex);
  lease::office::only.end(tenant);
}

}  // namespace ramie::detail
