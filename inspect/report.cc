// The text of a report.
#include <ramie/inspect/detail/folding.h>
#include <ramie/inspect/report.h>

#include <algorithm>
#include <ostream>
#include <span>

namespace ramie {
namespace {

using detail::counted;
using detail::fibre_group;

constexpr std::size_t usual_groups = 20;
constexpr std::size_t most_suspects = 5;

// Prints a stack, or a select's arms. Of a long one, only the two ends.
template <class Item, class Phrase>
void print_lines(std::ostream& out, const std::vector<Item>& items, const char* lead,
                 Phrase phrase) {
  constexpr std::size_t head = 8;
  constexpr std::size_t tail = 3;
  for (std::size_t i = 0; i < items.size(); ++i) {
    if (i == head && items.size() > head + tail + 1) {
      i = items.size() - tail;
      out << "    ... " << i - head << " more\n";
    }
    out << lead << phrase(items[i]) << '\n';
  }
}

void print_group(std::ostream& out, const fibre_group& group) {
  const fibre_info& fibre = group.example();
  out << "  " << group_title(group);
  if (fibre.waits.empty()) {
    out << ", ready or running\n";
  } else if (fibre.waits.size() == 1) {
    const bool several = group.shared < detail::likeness::subjects && fibre.waits[0].subject != 0;
    out << ", waiting to " << detail::wait_phrase(fibre.waits[0])
        << (several && group.members.size() > 1 ? " or one like it\n" : "\n");
  } else {
    out << (fibre.waits[0].kind == wait_kind::children ? ", waiting\n" : ", waiting in a select\n");
    print_lines(out, fibre.waits, "    to ", detail::wait_phrase);
  }
  print_lines(out, *fibre.stack, "    in ", detail::frame_phrase);
}

std::vector<fibre_group> print_fibres(std::ostream& out, const std::vector<fibre_info>& fibres,
                                      std::size_t most_groups = usual_groups) {
  std::vector<fibre_group> groups = fold(fibres, detail::likeness::names, most_groups);
  std::size_t left = fibres.size();
  for (const auto& group : std::span(groups).first(std::min(groups.size(), most_groups))) {
    print_group(out, group);
    left -= group.members.size();
  }
  if (left > 0) out << "  ... and " << counted(left, "more fibre") << '\n';
  return groups;
}

std::string suspicion(const fibre_info& fibre, const wait_info& wait) {
  const bool reads = wait.kind == wait_kind::read;
  std::string text = "  " + detail::channel_title(wait);
  if (wait.name.empty() && !fibre.stack->empty()) {
    text +=
        (reads ? ", read in " : ", written in ") + detail::frame_phrase(fibre.stack->front()) + ',';
  }
  return text + (reads ? " has lost a writer but still has " + std::to_string(wait.writers)
                       : " has lost a reader but still has " + std::to_string(wait.readers));
}

// Every stage behind a spare end is stuck, and each has an idle partner. What marks the channel at
// fault is that the partner who did the work has gone, and the channel has not ended with it.
void print_advice(std::ostream& out, const std::vector<fibre_group>& stuck) {
  std::vector<std::string> suspects;
  bool any_channel = false;
  for (const fibre_group& group : stuck) {
    for (const wait_info& wait : group.example().waits) {
      any_channel |= wait.value_type != nullptr;
      if (!wait.partner_left || suspects.size() == most_suspects) continue;
      std::string line = suspicion(group.example(), wait);
      if (std::ranges::find(suspects, line) == suspects.end()) suspects.push_back(std::move(line));
    }
  }
  if (!suspects.empty()) {
    out << "A spare copy of an end may be keeping a channel open; std::move it or reset() it:\n";
    for (const std::string& line : suspects) out << line << '\n';
  } else if (any_channel) {
    out << "Look for fibres that wait for each other, or a spare end that nobody uses.\n";
  }
}

}  // namespace

void detail::print_stuck(std::ostream& out, const std::vector<fibre_info>& stuck) {
  print_advice(out, print_fibres(out, stuck));
}

void detail::print_every(std::ostream& out, const std::vector<fibre_info>& fibres) {
  print_fibres(out, fibres, fibres.size());
}

std::ostream& operator<<(std::ostream& out, const report& subject) {
  out << subject.finished << " finished, " << subject.reaped << " reaped, ";
  if (subject.cancelled > 0) out << subject.cancelled << " cancelled, ";
  if (subject.failed > 0) out << subject.failed << " failed, ";
  if (subject.collected > 0) out << subject.collected << " collected, ";
  if (subject.stopped) return out << "stopped\n";
  out << subject.stuck.size() << " stuck\n";
  detail::print_stuck(out, subject.stuck);
  return out;
}

std::ostream& operator<<(std::ostream& out, const snapshot& subject) {
  out << counted(subject.fibres.size(), "live fibre") << '\n';
  print_fibres(out, subject.fibres);
  return out;
}

std::ostream& operator<<(std::ostream& out, const counters& subject) {
  return out << "switches " << subject.switches << ", transfers " << subject.transfers
             << ", spawns " << subject.spawns << ", reaps " << subject.reaps << ", steals "
             << subject.steals << '\n';
}

}  // namespace ramie
