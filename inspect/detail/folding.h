// What the text and the graph of a report share: identical fibres as one, and the words for a wait.
#pragma once

#include <ramie/inspect/report.h>

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace ramie::detail {

// How much fibres have in common. Each level includes those before it.
enum class likeness : std::uint8_t {
  stacks,    // and the kinds of their waits
  names,     // their own and their channels', and those channels' counts of ends
  subjects,  // they wait on the very same channels and fibres
};

struct fibre_group {
  std::vector<const fibre_info*> members;
  likeness shared = likeness::subjects;

  [[nodiscard]] const fibre_info& example() const noexcept { return *members.front(); }
};

// Groups the fibres that are alike at the level `finest`; the largest group comes first. If that
// gives more than `most_groups`, the biggest crowds are folded by their stacks alone, so that a
// million numbered workers do not hide the one fibre that differs. There may still be too many.
[[nodiscard]] std::vector<fibre_group> fold(const std::vector<fibre_info>& fibres, likeness finest,
                                            std::size_t most_groups);

// `1 reader`, `2 readers`
[[nodiscard]] std::string counted(std::size_t count, const char* noun);

// `fibre "name"`, `3 fibres`, `3 fibres like "name"`
[[nodiscard]] std::string group_title(const fibre_group& group);

// `channel<int> "name"`
[[nodiscard]] std::string channel_title(const wait_info& wait);

// `1 reader, 2 writers`
[[nodiscard]] std::string channel_ends_left(const wait_info& wait);

// `read channel<int> (1 reader, 2 writers)`, `join fibre "name"`
[[nodiscard]] std::string wait_phrase(const wait_info& wait);

// `function (file:line)`
[[nodiscard]] std::string frame_phrase(const frame_info& frame);

}  // namespace ramie::detail
