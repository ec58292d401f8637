// What the text and the graph of a report share: identical fibres as one, and the words for a wait.
#pragma once

#include <ramie/sched/report.h>

#include <cstddef>
#include <string>
#include <vector>

namespace ramie::detail {

struct fibre_group {
  const fibre_info* example;
  std::size_t count;
};

// Groups the fibres that have the same name, stack and waits; the largest group comes first. With
// `by_subject`, waits must also be on the very same channels and fibres.
[[nodiscard]] std::vector<fibre_group> fold(const std::vector<fibre_info>& fibres, bool by_subject);

// `1 reader`, `2 readers`
[[nodiscard]] std::string counted(std::size_t count, const char* noun);

// `fibre "name"`, `3 fibres`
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
