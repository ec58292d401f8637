#pragma once

#include <ramie/inspect/trace.h>
#include <ramie/rtl/worker/worker.h>

#include <atomic>
#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>

namespace ramie::detail {

// Fills an executor's trace. Any thread may start and stop it.
class trace_recorder {
 public:
  // A hint for workers; each event is admitted under the lock.
  [[nodiscard]] bool is_on() const noexcept { return on_.load(std::memory_order_relaxed); }

  void start(std::size_t most_events, std::size_t workers);
  trace stop();

  // Observes one worker for one turn, and records it on the track `index`.
  class turn final : public worker_observer {
   public:
    turn(trace_recorder& recorder, std::uint32_t index) noexcept
        : recorder_(recorder), index_(index) {}

    void transferred(token id, const fibre* writer, const fibre* reader) noexcept override;
    void resuming(const fibre& current) noexcept override;
    void suspended(action asked) noexcept override;

   private:
    trace_recorder& recorder_;
    std::uint32_t index_;
    std::uint64_t generation_ = 0;
    std::optional<trace_slice> slice_;  // the run under way
    bool has_title_ = false;
  };

 private:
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
