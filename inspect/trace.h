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

// When each fibre of a scheduler or pool ran between `start_trace()` and `stop_trace()`. It shows
// only real time, even if the clock is virtual.
//
// An event takes about 70 bytes, and those past the limit given to `start_trace()` are dropped.
// Fibres that do little but switch run many times slower while they are traced.
class trace {
 public:
  // Gives how many events it holds.
  [[nodiscard]] std::size_t size() const noexcept { return events_.size(); }

  // Gives how many events were dropped because it was full.
  [[nodiscard]] std::size_t dropped() const noexcept { return dropped_; }

  // Writes Trace Event JSON, which Perfetto opens. It has a track for each worker, a slice for each
  // run of a fibre, and an arrow from writer to reader for each transfer between two fibres that
  // are both in the trace. The file also says how many events were dropped.
  //
  // A slice shows the fibre's name, or else the function in which it resumed, and a hand-written
  // frame's `pc`. A reader's slice is split where Perfetto would otherwise reverse an arrow.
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
