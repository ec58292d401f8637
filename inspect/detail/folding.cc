#include <ramie/inspect/detail/folding.h>
#include <ramie/inspect/detail/names.h>

#include <algorithm>
#include <compare>
#include <iterator>
#include <map>
#include <utility>

namespace ramie::detail {
namespace {

// These two are orders in which things are equal if they are alike at `level`.
std::strong_ordering compare(const wait_info& a, const wait_info& b, likeness level) noexcept {
  if (a.kind != b.kind) return a.kind <=> b.kind;
  if (a.value_type != b.value_type) return std::compare_three_way()(a.value_type, b.value_type);
  if (a.partner_left != b.partner_left || level == likeness::stacks)
    return a.partner_left <=> b.partner_left;
  if (a.readers != b.readers) return a.readers <=> b.readers;
  if (a.writers != b.writers) return a.writers <=> b.writers;
  return level == likeness::names || a.subject == b.subject ? a.name <=> b.name
                                                            : a.subject <=> b.subject;
}

std::strong_ordering compare(const fibre_info& a, const fibre_info& b, likeness level) noexcept {
  if (a.stack != b.stack) return a.stack <=> b.stack;
  if (a.waits.size() != b.waits.size()) return a.waits.size() <=> b.waits.size();
  for (std::size_t i = 0; i < a.waits.size(); ++i) {
    if (const auto order = compare(a.waits[i], b.waits[i], level); std::is_neq(order)) return order;
  }
  return level == likeness::stacks ? std::strong_ordering::equal : a.name <=> b.name;
}

struct likeness_order {
  bool operator()(const fibre_info* a, const fibre_info* b) const noexcept {
    return std::is_lt(compare(*a, *b, level));
  }

  likeness level;
};

void add(fibre_group& group, const fibre_info& fibre) {
  group.members.push_back(&fibre);
  while (std::is_neq(compare(group.example(), fibre, group.shared))) {
    group.shared = group.shared == likeness::subjects ? likeness::names : likeness::stacks;
  }
}

// Puts each fibre in the group of those that are like it.
struct grouping {
  explicit grouping(likeness level) : group_of(likeness_order{level}) {}

  void take(const fibre_info& fibre) {
    const auto [found, is_new] = group_of.try_emplace(&fibre, groups.size());
    add(is_new ? groups.emplace_back() : groups[found->second], fibre);
  }

  std::vector<fibre_group> groups;
  std::map<const fibre_info*, std::size_t, likeness_order> group_of;
};

std::vector<fibre_group> fold_by_stack(const std::vector<fibre_info>& fibres) {
  grouping crowds(likeness::stacks);
  for (const fibre_info& fibre : fibres) crowds.take(fibre);
  return std::move(crowds.groups);
}

// Gives the crowd whole if it would take more than `most_parts`.
std::vector<fibre_group> split(fibre_group crowd, likeness level, std::size_t most_parts) {
  grouping parts(level);
  if (crowd.shared < level) {
    for (const fibre_info* fibre : crowd.members) {
      parts.take(*fibre);
      if (parts.groups.size() > most_parts) break;
    }
    if (parts.groups.size() <= most_parts) return std::move(parts.groups);
    parts.groups.clear();
  }
  parts.groups.push_back(std::move(crowd));
  return std::move(parts.groups);
}

void sort_largest_first(std::vector<fibre_group>& groups) {
  std::ranges::sort(groups, [](const fibre_group& a, const fibre_group& b) {
    return a.members.size() != b.members.size() ? a.members.size() > b.members.size()
                                                : &a.example() < &b.example();
  });
}

std::string name_suffix(const std::string& name) {
  return name.empty() ? "" : " \"" + printable(name) + '"';
}

}  // namespace

std::vector<fibre_group> fold(const std::vector<fibre_info>& fibres, likeness finest,
                              std::size_t most_groups) {
  std::vector<fibre_group> crowds = fold_by_stack(fibres);
  sort_largest_first(crowds);
  std::vector<fibre_group> groups;
  for (; !crowds.empty(); crowds.pop_back()) {
    const std::size_t others = groups.size() + crowds.size() - 1;
    const std::size_t room = most_groups - std::min(others, most_groups);
    std::ranges::move(split(std::move(crowds.back()), finest, room), std::back_inserter(groups));
  }
  sort_largest_first(groups);
  return groups;
}

std::string counted(std::size_t count, const char* noun) {
  return std::to_string(count) + ' ' + noun + (count == 1 ? "" : "s");
}

std::string group_title(const fibre_group& group) {
  const std::string& name = group.example().name;
  if (group.members.size() == 1) return "fibre" + name_suffix(name);
  const bool names_differ =
      group.shared < likeness::names && !name.empty() &&
      std::ranges::any_of(
          group.members, [&](const fibre_info* each) { return each->name != name; });
  return counted(group.members.size(), "fibre") + (names_differ ? " like" : "") + name_suffix(name);
}

std::string channel_title(const wait_info& wait) {
  return "channel<" + printable(type_name(*wait.value_type)) + '>' + name_suffix(wait.name);
}

std::string channel_ends_left(const wait_info& wait) {
  return counted(wait.readers, "reader") + ", " + counted(wait.writers, "writer");
}

std::string wait_phrase(const wait_info& wait) {
  switch (wait.kind) {
    case wait_kind::read:
    case wait_kind::write:
      return (wait.kind == wait_kind::read ? "read " : "write ") + channel_title(wait) + " (" +
             channel_ends_left(wait) + ')';
    case wait_kind::join:
      return wait.name.empty() ? "join a fibre" : "join fibre" + name_suffix(wait.name);
    case wait_kind::children:
      return "join its children";
    case wait_kind::deadline:
      return wait.name.empty() ? "reach a deadline" : "reach a deadline that never comes";
    case wait_kind::other:
      break;
  }
  return printable(wait.name);
}

std::string frame_phrase(const frame_info& frame) {
  std::string phrase = printable(frame.function);
  if (!frame.file.empty()) {
    phrase += " (" + printable(frame.file) + ':' + std::to_string(frame.line) + ')';
  }
  if (frame.pc) phrase += ", pc " + std::to_string(*frame.pc);
  return frame.repeats == 1 ? phrase : phrase + ", " + std::to_string(frame.repeats) + " deep";
}

}  // namespace ramie::detail
