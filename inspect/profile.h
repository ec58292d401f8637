// Where the time of a pipeline goes.
#pragma once

#include <ramie/rtl/sync/deadline.h>

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <string>
#include <vector>

namespace ramie {

// One part of a pipeline, or the fibres that have one name. Their children count as part of them.
struct profile_row {
  std::string name;
  std::size_t fibres = 0;  // for a parallel part, its lanes
  std::uint64_t values_in = 0;
  std::uint64_t values_out = 0;

  // These are summed over the fibres, and make up the whole of their time.
  duration busy{};     // running
  duration starved{};  // waiting for input
  duration blocked{};  // waiting for its output to be taken
  duration waiting{};  // for anything else, such as a timer or a descriptor
  duration ready{};    // able to run, but with no thread

  // How long its work would take by itself: `busy` and `waiting`, divided among the fibres that
  // work at once. A row that passes no values holds up nobody by waiting, so it has only `busy`.
  duration load{};
};

// The values that went from one row to another.
struct profile_edge {
  std::size_t from = 0;  // both are indices of rows
  std::size_t to = 0;
  std::uint64_t values = 0;
};

// What a scheduler or pool did between start_profile() and stop_profile().
struct profile {
  std::vector<profile_row> rows;  // in the order in which values flow
  std::vector<profile_edge> edges;
  duration elapsed{};  // for how long any of the rows had a fibre

  // The row that limits the throughput, which is the one with the most load. Null if there is none.
  // If that row mostly waits for a worker, this is a row named "(workers)", which is not in `rows`.
  [[nodiscard]] const profile_row* bottleneck() const noexcept;

  // Writes an object with these members. Times are in nanoseconds, and their names end in `_ns`.
  void write_json(std::ostream& out) const;
};

// A table for people.
std::ostream& operator<<(std::ostream& out, const profile& subject);

// Draws the rows, and the rate at which values pass between them, for Graphviz.
void write_graphviz(std::ostream& out, const profile& subject);

}  // namespace ramie
