// What a scheduler or pool can say about its fibres.
#pragma once

#include <ramie/rtl/fibre/blocker.h>

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <typeinfo>
#include <vector>

namespace ramie {

// One frame of a fibre's stack, or a run of identical ones.
struct frame_info {
  std::string function;     // the coroutine, or the type of a hand-written frame
  std::string_view file;    // where it waits or calls; empty for a hand-written one not yet started
  std::uint32_t line = 0;   // the line in `file`
  std::size_t repeats = 1;  // how many identical frames it stands for
  std::optional<int> pc = std::nullopt;  // the `pc` of a hand-written frame
};

// One thing that a fibre waits for.
struct wait_info {
  wait_kind kind = wait_kind::other;  // what it waits to do
  std::uintptr_t subject = 0;  // tells channels apart; for a join, its target's `fibre_info::id`
  std::string name;            // of the channel or target; for `other`, the whole description
  const std::type_info* value_type = nullptr;  // for a channel, the type of its values
  std::size_t readers = 0;                     // for a channel, how many readers it has
  std::size_t writers = 0;                     // for a channel, how many writers it has
  // Whether an end of the other side has been dropped, so that those that remain may be spare.
  bool partner_left = false;
  bool sees_end = false;  // it is a `next()` or `offer()`, so the fibre would go on at the end
};

// One live fibre in a `report` or a `snapshot`: what it waits for, and where.
struct fibre_info {
  std::uintptr_t id = 0;         // unique among the live fibres
  std::string name;              // empty if it has none
  std::vector<wait_info> waits;  // several for a select; none if it is ready or running
  // Its frames, callee first. The pointer is never null, and is shared between fibres whose stacks
  // are alike. The vector is empty for a pool's fibre that is ready or running.
  std::shared_ptr<const std::vector<frame_info>> stack;
};

// What a scheduler's `run()` and a pool's `wait()` give: how fibres have ended, and which are
// stuck. The counts are of fibres that have ended since the previous report. Reports work in any
// build, without debug information.
struct report {
  std::size_t finished = 0;       // fibres that returned
  std::size_t reaped = 0;         // destroyed at a read or write that could never complete
  std::size_t cancelled = 0;      // destroyed by a cancel
  std::size_t failed = 0;         // ended by an exception
  std::size_t collected = 0;      // freed by the collector, as nothing could reach them
  std::vector<fibre_info> stuck;  // every fibre that waits with nothing left to wake it
  bool stopped = false;           // `stop()` ended the run, so `stuck` was not looked for
};

// Every live fibre of a scheduler or pool, as its `snapshot()` gives them. A pool does not pause
// for that, so it describes each fibre at a different moment.
struct snapshot {
  std::vector<fibre_info> fibres;  // an entry for each
};

// Totals since a scheduler or pool was made, as its `counters()` gives them.
struct counters {
  std::uint64_t switches = 0;   // times that a fibre was given a thread
  std::uint64_t transfers = 0;  // values that reached a reader
  std::uint64_t spawns = 0;     // fibres that were started
  std::uint64_t reaps = 0;      // fibres that were reaped
  std::uint64_t steals = 0;     // fibres that one worker took from another
};

// Prints a report or a snapshot as text, which is short however many fibres there are.
//
// Fibres with the same name, stack and waits share one entry; "or one like it" means that their
// channels differ. If that makes over 20 entries, the largest crowds with the same stack are
// grouped too, and at most 20 entries are printed. Of a long stack or select, only the two ends are
// shown.
//
// A report ends by naming up to five channels that a spare end may be keeping open: those on which
// a stuck reader has lost a writer, or a stuck writer a reader.
std::ostream& operator<<(std::ostream& out, const report& subject);
std::ostream& operator<<(std::ostream& out, const snapshot& subject);

// Prints the counters as text.
std::ostream& operator<<(std::ostream& out, const counters& subject);

namespace detail {
// The part of a report's text that describes its stuck fibres.
void print_stuck(std::ostream& out, const std::vector<fibre_info>& stuck);
// The entries of a snapshot's text, with no limit on their number.
void print_every(std::ostream& out, const std::vector<fibre_info>& fibres);
}  // namespace detail

// Draws who waits for what, for Graphviz. Give it `report::stuck` or `snapshot::fibres`. Fibres are
// boxes, grouped into 100 at most, and channels are ellipses. Arrows point in the direction of the
// awaited value.
void write_graphviz(std::ostream& out, const std::vector<fibre_info>& fibres);

}  // namespace ramie
