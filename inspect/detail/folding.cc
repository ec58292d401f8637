#include <ramie/inspect/detail/folding.h>
#include <ramie/inspect/detail/names.h>

#include <algorithm>
#include <iterator>
#include <map>
#include <tuple>
#include <utility>

namespace ramie::detail {
namespace {

bool are_alike(const wait_info& a, const wait_info& b, likeness level) noexcept {
  return a.kind == b.kind && a.value_type == b.value_type && a.partner_left == b.partner_left &&
         (level < likeness::names ||
          (a.name == b.name && a.readers == b.readers && a.writers == b.writers)) &&
         (level < likeness::subjects || a.subject == b.subject);
}

bool are_alike(const fibre_info& a, const fibre_info& b, likeness level) noexcept {
  if (a.stack != b.stack || a.waits.size() != b.waits.size()) return false;
  for (std::size_t i = 0; i < a.waits.size(); ++i) {
    if (!are_alike(a.waits[i], b.waits[i], level)) return false;
  }
  return level < likeness::names || a.name == b.name;
}

void add(fibre_group& group, const fibre_info& fibre) {
  group.members.push_back(&fibre);
  while (!are_alike(group.example(), fibre, group.shared)) {
    group.shared = group.shared == likeness::subjects ? likeness::names : likeness::stacks;
  }
}

// An order in which fibres are equivalent if they are alike at the level of stacks.
struct stack_order {
  bool operator()(const fibre_info* a, const fibre_info* b) const noexcept {
    if (a->stack != b->stack) return a->stack < b->stack;
    const auto key = [](const wait_info& wait) {
      return std::tuple(wait.kind, reinterpret_cast<std::uintptr_t>(wait.value_type),
                        wait.partner_left);
    };
    return std::ranges::lexicographical_compare(a->waits, b->waits, {}, key, key);
  }
};

std::vector<fibre_group> fold_by_stack(const std::vector<fibre_info>& fibres) {
  std::vector<fibre_group> groups;
  std::map<const fibre_info*, std::size_t, stack_order> group_of;
  for (const fibre_info& fibre : fibres) {
    const auto [found, is_new] = group_of.try_emplace(&fibre, groups.size());
    add(is_new ? groups.emplace_back() : groups[found->second], fibre);
  }
  return groups;
}

// Gives the crowd whole if it would take more than `most_parts`.
std::vector<fibre_group> split(fibre_group crowd, likeness level, std::size_t most_parts) {
  std::vector<fibre_group> parts;
  if (crowd.shared < level) {
    for (const fibre_info* fibre : crowd.members) {
      const auto part = std::ranges::find_if(
          parts, [&](const fibre_group& each) { return are_alike(each.example(), *fibre, level); });
      add(part != parts.end() ? *part : parts.emplace_back(), *fibre);
      if (parts.size() > most_parts) break;
    }
    if (parts.size() <= most_parts) return parts;
    parts.clear();
  }
  parts.push_back(std::move(crowd));
  return parts;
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
