#pragma once

#include <ramie/inspect/detail/names.h>
#include <ramie/rtl/sync/deadline.h>

#include <cstddef>
#include <cstdint>
#include <deque>
#include <iosfwd>
#include <string>
#include <variant>
#include <vector>

namespace ramie {
namespace detail {

class trace_recorder;

// One run of a fibre on a worker.
struct trace_slice {
  std::uintptr_t fibre;
  std::uint32_t worker;
  std::uint32_t name;  // an index into the trace's names
  time_point begin;
  time_point end;
  frame_place place;  // where the run began
};

// One transfer, or one half of a buffered one; a fibre is 0 for the other half.
struct trace_transfer {
  const void* channel;
  std::uint64_t serial;
  std::uintptr_t writer;
  std::uintptr_t reader;
  time_point at;
};

}  // namespace detail

// What a scheduler or pool did between start_trace() and stop_trace().
class trace {
 public:
  // How many events it holds, and how many came after it was full.
  [[nodiscard]] std::size_t size() const noexcept { return events_.size(); }
  [[nodiscard]] std::size_t dropped() const noexcept { return dropped_; }

  // Writes Trace Event JSON, which Perfetto opens: a track for each worker, a slice for each run of
  // a fibre, and an arrow for each transfer between two fibres that are both in the trace.
  void write_json(std::ostream& out) const;

 private:
  friend class detail::trace_recorder;

  std::deque<std::variant<detail::trace_slice, detail::trace_transfer>> events_;
  std::vector<std::string> names_{std::string()};
  std::size_t workers_ = 0;
  std::size_t dropped_ = 0;
  time_point start_;
};

}  // namespace ramie
