#pragma once

#include <ramie/inspect/detail/dump.h>
#include <ramie/inspect/detail/profiler.h>
#include <ramie/inspect/detail/trace_recorder.h>
#include <ramie/inspect/report.h>
#include <ramie/rtl/executor/executor.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace ramie::detail {

// Everything that looks inside one executor. It takes the executor's slot for an observer once a
// trace or a profile has begun, or if RAMIE_DUMP is set. Any thread may use it.
class inspector final : private executor_observer {
 public:
  explicit inspector(executor& subject);

  [[nodiscard]] std::vector<fibre_info> live_fibres();
  [[nodiscard]] counters totals() const noexcept;
  // The counts of the fibres that have ended since the last call.
  [[nodiscard]] report take_counts() noexcept;

  void start_trace(std::size_t most_events);
  [[nodiscard]] trace stop_trace() { return recorder_.stop(); }
  void start_profile();
  [[nodiscard]] profile stop_profile() { return profiles_.stop(); }
  // Lets a profile count the time for which a fibre waits to start.
  void note_spawn(const fibre& fresh) noexcept { profiles_.admit(fresh, false); }

  // Keeps those of `stuck` that have work to do, in place of any from before, for a program that
  // gets no report of them.
  void keep_unreported(const std::vector<fibre_info>& stuck);
  [[nodiscard]] bool has_unreported() const noexcept { return !unreported_.empty(); }
  // For a shutdown: before it, and after.
  void print_unreported() noexcept;
  void print_profile_if_asked() noexcept { profiles_.print_if_asked(); }

 private:
  void observe_turn(shift& member, fibre& first, int most_requests) noexcept override;
  [[nodiscard]] std::uint64_t total(counter worker_counts::* which) const noexcept;
  void admit_fibres() noexcept;

  executor& subject_;
  profiler profiles_;
  trace_recorder recorder_;
  dump_entry dump_;
  // Guarded by lock_process().
  report reported_;
  std::vector<std::uintptr_t> unreported_;  // sorted
};

}  // namespace ramie::detail
