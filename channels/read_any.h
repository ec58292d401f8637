// A select over a number of readers that is known only at run time.
#pragma once

#include <ramie/channels/channel.h>
#include <ramie/rtl/wait/arm_list.h>

#include <cstddef>
#include <optional>
#include <ranges>
#include <utility>

namespace ramie {

// What `read_any()` and `next_any()` give: a value, and the position of the reader that gave it.
template <class T>
struct indexed {
  std::size_t index;  // the position in the range of readers
  T value;            // what that reader gave
};

namespace detail {

// One arm made of a read() or next() arm for each reader.
template <class Arm>
class RAMIE_AWAITABLE any_reader_arm : public arm_list<Arm>,
                                       public awaitable_arm<any_reader_arm<Arm>> {
 public:
  using result_type = indexed<typename Arm::result_type>;

  template <class Readers, class Ask>
  any_reader_arm(const Readers& readers, Ask ask) {
    if constexpr (std::ranges::sized_range<const Readers>)
      this->reserve(std::ranges::size(readers));
    std::size_t index = 0;
    for (const auto& in : readers) {
      if (in) this->add(ask(in).as_arm(), index);
      ++index;
    }
  }

  auto to_owned(const ownership& terms) {
    any_reader_arm<decltype(owned(std::declval<Arm>()))> job(this->parts_.size());
    for (auto& each : this->parts_) job.add(each.arm.to_owned(terms), each.index);
    return job;
  }

  result_type result() {
    auto& chosen = this->winner();
    return {chosen.index, chosen.arm.result()};
  }

 private:
  template <class>
  friend class any_reader_arm;

  explicit any_reader_arm(std::size_t room) { this->reserve(room); }
};

}  // namespace detail

// Awaited, or as an arm of `select`: reads one value from whichever of a range of readers is ready
// first, and gives an `indexed<T>`. Among those that are ready, each is as likely as another. It
// throws the exception of a channel that has failed.
//
// It skips readers that are empty, as after `reset()`, and those whose channel has ended. With none
// left it drops out, which reaps a fibre that waits for nothing else. Each call allocates once, and
// takes time in proportion to the number of readers.
template <std::ranges::input_range Readers>
auto read_any(const Readers& readers RAMIE_BORROWED) {
  const auto ask = [](const auto& in) { return in.read(); };
  return detail::any_reader_arm<decltype(ask(*std::ranges::begin(readers)).as_arm())>(readers, ask);
}

// As `read_any()`, but also reports the end of a channel. It gives an `indexed<std::optional<T>>`,
// whose value is empty for a reader that has ended. Reset or erase that reader, or it will be
// reported again.
//
// If the range has no readers, or only empty ones, it drops out, which reaps a fibre that waits for
// nothing else.
template <std::ranges::input_range Readers>
auto next_any(const Readers& readers RAMIE_BORROWED) {
  const auto ask = [](const auto& in) { return in.next(); };
  return detail::any_reader_arm<decltype(ask(*std::ranges::begin(readers)).as_arm())>(readers, ask);
}

}  // namespace ramie
