// The text of a report.
#include <ramie/sched/folding.h>
#include <ramie/sched/report.h>

#include <algorithm>
#include <ostream>
#include <span>
#include <unordered_set>

namespace ramie {
namespace {

using detail::counted;

constexpr std::size_t most_groups = 20;
constexpr std::size_t most_lines = 12;  // of a stack, or of a select's arms

template <class Item, class Phrase>
void print_lines(std::ostream& out, const std::vector<Item>& items, const char* lead,
                 Phrase phrase) {
  const std::size_t shown = std::min(items.size(), most_lines);
  for (const Item& item : std::span(items).first(shown)) out << lead << phrase(item) << '\n';
  if (shown < items.size()) out << "    ... and " << items.size() - shown << " more\n";
}

void print_group(std::ostream& out, const detail::fibre_group& group) {
  const fibre_info& fibre = *group.example;
  out << "  " << group_title(group);
  if (fibre.waits.empty()) {
    out << ", ready or running\n";
  } else if (fibre.waits.size() == 1) {
    out << ", waiting to " << detail::wait_phrase(fibre.waits.front()) << '\n';
  } else {
    out << ", waiting in a select\n";
    print_lines(out, fibre.waits, "    to ", detail::wait_phrase);
  }
  print_lines(out, *fibre.stack, "    in ", detail::frame_phrase);
}

void print_fibres(std::ostream& out, const std::vector<fibre_info>& fibres) {
  const std::vector<detail::fibre_group> groups = detail::fold(fibres, false);
  std::size_t left = fibres.size();
  for (const auto& group : std::span(groups).first(std::min(groups.size(), most_groups))) {
    print_group(out, group);
    left -= group.count;
  }
  if (left > 0) out << "  ... and " << counted(left, "more fibre") << '\n';
}

// A channel would have ended if its other side had no end left, so somebody holds one unused.
void print_open_channels(std::ostream& out, const std::vector<fibre_info>& stuck) {
  constexpr std::size_t most_channels = 5;
  std::unordered_set<std::string> said;
  for (const detail::fibre_group& group : detail::fold(stuck, false)) {
    for (const wait_info& wait : group.example->waits) {
      if (wait.value_type == nullptr || said.size() == most_channels) continue;
      const std::string line =
          detail::channel_title(wait) + " is kept open by " +
          (wait.kind == wait_kind::read ? counted(wait.writers, "writer") + " that nobody writes to"
                                        : counted(wait.readers, "reader") + " that nobody reads");
      if (said.insert(line).second) out << line << '\n';
    }
  }
  if (!said.empty()) out << "If that is a spare copy of an end, move it, reset() it or close().\n";
}

}  // namespace

std::ostream& operator<<(std::ostream& out, const report& subject) {
  out << subject.finished << " finished, " << subject.reaped << " reaped, ";
  if (subject.cancelled > 0) out << subject.cancelled << " cancelled, ";
  if (subject.failed > 0) out << subject.failed << " failed, ";
  if (subject.collected > 0) out << subject.collected << " collected, ";
  if (subject.stopped) return out << "stopped\n";
  out << subject.stuck.size() << " stuck\n";
  print_fibres(out, subject.stuck);
  print_open_channels(out, subject.stuck);
  return out;
}

std::ostream& operator<<(std::ostream& out, const snapshot& subject) {
  out << counted(subject.fibres.size(), "live fibre") << '\n';
  print_fibres(out, subject.fibres);
  return out;
}

}  // namespace ramie
