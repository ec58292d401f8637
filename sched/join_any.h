// Waiting for the first of several fibres.
#pragma once

#include <ramie/rtl/errors.h>
#include <ramie/rtl/handle.h>
#include <ramie/rtl/wait/arm_list.h>

#include <cstddef>
#include <ranges>
#include <string>

namespace ramie {
namespace detail {

class RAMIE_AWAITABLE join_any_arm : public arm_list<watch_arm>,
                                     public awaitable_arm<join_any_arm> {
 public:
  using result_type = std::size_t;

  template <class Handles>
  explicit join_any_arm(const Handles& handles) {
    if constexpr (std::ranges::sized_range<const Handles>) reserve(std::ranges::size(handles));
    for (const auto& each : handles) {
      const std::size_t index = parts_.size();
      if (!each) {
        misuse("handle " + std::to_string(index) +
               " of join_any() is empty: it was moved from, or never given a fibre");
      }
      add(each.join().only_watch(), index);
    }
    if (parts_.empty()) misuse("join_any() was given an empty range, and would wait for ever");
  }

  std::size_t result() noexcept { return winner().index; }
};

}  // namespace detail

// Awaited, or as an arm of `select`: waits until the fibre of one of a range of handles has ended,
// and gives that handle's index. The fibre's value or exception stays with the handle, for
// `result()`. Erase the handle, or its index will be given again. Among fibres that have ended,
// each is as likely as another.
//
// Throws `usage_error` if the range is empty, or if a handle in it is.
template <std::ranges::input_range Handles>
detail::join_any_arm join_any(const Handles& handles) {
  return detail::join_any_arm(handles);
}

}  // namespace ramie
