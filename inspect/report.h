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

// One frame of a spaghetti stack, or a run of identical ones.
struct frame_info {
  std::string function;   // the coroutine, or the type of a hand-written frame
  std::string_view file;  // where it waits or calls; empty for a hand-written one not yet started
  std::uint32_t line = 0;
  std::size_t repeats = 1;
  std::optional<int> pc = std::nullopt;  // of a hand-written frame
};

// One thing that a fibre waits for.
struct wait_info {
  wait_kind kind = wait_kind::other;
  std::uintptr_t subject = 0;  // tells channels apart; for a join, the fibre_info::id of its target
  std::string name;            // of the channel or target; for `other`, the whole description
  // For a channel: its type of value, and how many ends it still has.
  const std::type_info* value_type = nullptr;
  std::size_t readers = 0;
  std::size_t writers = 0;
  // An end of the other side has been dropped, so those that remain may be spare copies of it.
  bool partner_left = false;
  bool sees_end = false;  // it is a next() or an offer(), and so the fibre would go on at the end
};

struct fibre_info {
  std::uintptr_t id = 0;  // unique among the live fibres
  std::string name;
  std::vector<wait_info> waits;  // several for a select; none if it is ready or running
  // Callee first, and shared between fibres whose stacks are alike. It is empty for a pool's fibre
  // that is ready or running. Never null.
  std::shared_ptr<const std::vector<frame_info>> stack;
};

// What run() and wait() give. The counts are of fibres that have ended since the previous report.
struct report {
  std::size_t finished = 0;
  std::size_t reaped = 0;
  std::size_t cancelled = 0;
  std::size_t failed = 0;         // by an exception
  std::size_t collected = 0;      // by the collector, as nothing could reach them
  std::vector<fibre_info> stuck;  // they wait, and nothing can wake them
  bool stopped = false;           // stop() ended the run, so `stuck` was not looked for
};

// Every live fibre of a scheduler or pool.
struct snapshot {
  std::vector<fibre_info> fibres;
};

// Totals since a scheduler or pool was made.
struct counters {
  std::uint64_t switches = 0;   // times that a fibre was given a thread
  std::uint64_t transfers = 0;  // values that reached a reader
  std::uint64_t spawns = 0;
  std::uint64_t reaps = 0;
  std::uint64_t steals = 0;  // fibres that one worker took from another
};

// Text for people. Identical fibres share an entry, so it is short however many there are.
std::ostream& operator<<(std::ostream& out, const report& subject);
std::ostream& operator<<(std::ostream& out, const snapshot& subject);
std::ostream& operator<<(std::ostream& out, const counters& subject);

namespace detail {
// The part of a report's text that describes its stuck fibres.
void print_stuck(std::ostream& out, const std::vector<fibre_info>& stuck);
// The entries of a snapshot's text, with no limit on their number.
void print_every(std::ostream& out, const std::vector<fibre_info>& fibres);
}  // namespace detail

// Draws fibres, channels and who waits where, for Graphviz. Give it `report::stuck` or
// `snapshot::fibres`.
void write_graphviz(std::ostream& out, const std::vector<fibre_info>& fibres);

}  // namespace ramie
