#pragma once

#include <ramie/rtl/worker/worker.h>
#include <ramie/sched/trace.h>

#include <atomic>
#include <cstddef>
#include <functional>
#include <map>
#include <string>

namespace ramie::detail {

// Fills an executor's trace. Any thread may start and stop it.
class trace_recorder {
 public:
  // A hint for workers; each event is admitted under the lock.
  [[nodiscard]] bool is_on() const noexcept { return on_.load(std::memory_order_relaxed); }

  void start(std::size_t most_events, std::size_t workers);
  trace stop();

  // worker::run_turn(), recorded on the track `index`.
  int run_turn(worker& self, std::uint32_t index, fibre& first, int budget) noexcept;

 private:
  class turn;

  // The caller holds the lock for these two.
  template <class Event>
  void add(const Event& event) noexcept;
  std::uint32_t intern(std::string_view name) noexcept;

  std::atomic<bool> on_{false};
  spin_lock lock_;
  std::uint64_t generation_ = 0;  // counts starts, so that no slice spans two traces
  std::size_t most_events_ = 0;
  trace trace_;
  std::map<std::string, std::uint32_t, std::less<>> name_indices_;
};

}  // namespace ramie::detail
