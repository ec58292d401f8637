// Where the time of a pipeline goes.
#pragma once

#include <ramie/rtl/sync/deadline.h>

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <string>
#include <vector>

namespace ramie {

// The figures of one part of a pipeline, or of the fibres that have one name. Their children and
// parallel calls count as part of them.
//
// The five times from `busy` to `ready` are summed over the fibres, and make up the whole of their
// time. For a named fibre, any read counts as input and any write as output.
struct profile_row {
  // The name of the part or the fibres. A part that is not `named` shows its position and kind:
  // `2 map`, or `3 tee/2.1 map` in a tee's second branch.
  std::string name;
  std::size_t fibres = 0;        // how many it had; for a parallel part, its lanes
  std::uint64_t values_in = 0;   // how many values it read
  std::uint64_t values_out = 0;  // how many values it wrote

  duration busy{};     // time spent running
  duration starved{};  // time spent waiting for input
  duration blocked{};  // time spent waiting for its output to be taken
  duration waiting{};  // time spent waiting for anything else, such as a timer or a descriptor
  duration ready{};    // time for which it was able to run, but had no thread

  // How long its work would take by itself: `busy` and `waiting`, divided among the fibres that
  // work at once. A row that passes no values holds up nobody by waiting, so it has only `busy`.
  duration load{};
};

// The values that went from one row to another.
struct profile_edge {
  std::size_t from = 0;      // the index in `profile::rows` of the row that wrote them
  std::size_t to = 0;        // the index of the row that read them
  std::uint64_t values = 0;  // how many there were
};

// Where the time of a scheduler or pool went between `start_profile()` and `stop_profile()`.
//
// Each part of a pipeline and each fibre name has a row, but `buffer` and `from(reader)` have none.
// The parts from `io::lines(stream)` to a `take` share one.
// Repeated runs share rows, and rows beyond 4,095 become one named `(others)`. Under virtual time,
// the skipped time is added to the real time.
//
// Profiling costs about 50 ns for each value that a part of yours passes on. Parts that would share
// a fibre get one each, and a value between those costs about 250 ns on a scheduler.
struct profile {
  std::vector<profile_row> rows;    // in the order in which values flow
  std::vector<profile_edge> edges;  // which rows passed values to which
  duration elapsed{};               // for how long any of the rows had a fibre

  // Gives the row that limits the throughput, which is the one with the most load, or null if there
  // are no rows.
  //
  // If that row's load is under half of `elapsed`, and it was ready for longer than it was busy or
  // waiting, then it lacked a thread. The result is then a row named `(workers)`, which is not in
  // `rows`.
  [[nodiscard]] const profile_row* bottleneck() const noexcept;

  // Writes the profile as a JSON object with these members. Times are in nanoseconds, and their
  // names end in `_ns`. Its `bottleneck` is `null` if the workers are the limit.
  void write_json(std::ostream& out) const;
};

// Prints a profile as a table. It marks the bottleneck, or ends with a line saying that the workers
// are the limit.
std::ostream& operator<<(std::ostream& out, const profile& subject);

// Draws a profile's rows, and the rate at which values pass between them, for Graphviz.
void write_graphviz(std::ostream& out, const profile& subject);

}  // namespace ramie
