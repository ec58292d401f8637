#include <ramie/sched/folding.h>
#include <ramie/sched/names.h>

#include <algorithm>
#include <functional>
#include <tuple>
#include <unordered_map>

namespace ramie::detail {
namespace {

// The hash and the equality of fibres that fold into one.
struct likeness {
  [[nodiscard]] auto key(const wait_info& wait) const noexcept {
    return std::tuple(wait.kind, by_subject ? wait.subject : 0, std::string_view(wait.name),
                      wait.value_type, wait.readers, wait.writers);
  }

  std::size_t operator()(const fibre_info* fibre) const noexcept {
    const std::hash<std::string_view> hash_text;
    std::size_t hash = hash_text(fibre->name) ^ std::hash<const void*>()(fibre->stack.get());
    for (const wait_info& wait : fibre->waits) {
      hash = hash * 31 + hash_text(wait.name) + std::get<1>(key(wait)) + wait.readers +
             wait.writers * 1021;
    }
    return hash;
  }

  bool operator()(const fibre_info* a, const fibre_info* b) const noexcept {
    const auto by_key = [this](const wait_info& wait) { return key(wait); };
    return a->stack == b->stack && a->name == b->name &&
           std::ranges::equal(a->waits, b->waits, {}, by_key, by_key);
  }

  bool by_subject;
};

std::string name_suffix(const std::string& name) {
  return name.empty() ? "" : " \"" + printable(name) + '"';
}

}  // namespace

std::vector<fibre_group> fold(const std::vector<fibre_info>& fibres, bool by_subject) {
  const likeness alike{by_subject};
  std::unordered_map<const fibre_info*, std::size_t, likeness, likeness> places(0, alike, alike);
  std::vector<fibre_group> groups;
  for (const fibre_info& fibre : fibres) {
    const auto [place, is_new] = places.try_emplace(&fibre, groups.size());
    if (is_new) groups.push_back({&fibre, 0});
    ++groups[place->second].count;
  }
  std::ranges::sort(groups, [](const fibre_group& a, const fibre_group& b) {
    return a.count != b.count ? a.count > b.count : a.example < b.example;
  });
  return groups;
}

std::string counted(std::size_t count, const char* noun) {
  return std::to_string(count) + ' ' + noun + (count == 1 ? "" : "s");
}

std::string group_title(const fibre_group& group) {
  return (group.count == 1 ? "fibre" : counted(group.count, "fibre")) +
         name_suffix(group.example->name);
}

std::string channel_title(const wait_info& wait) {
  return "channel<" + type_name(*wait.value_type) + '>' + name_suffix(wait.name);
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
  return frame.repeats == 1 ? phrase : phrase + ", " + std::to_string(frame.repeats) + " deep";
}

}  // namespace ramie::detail
