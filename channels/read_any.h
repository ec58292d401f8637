// A select over a number of readers that is known only at run time.
#pragma once

#include <ramie/channels/channel.h>

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <optional>
#include <ranges>
#include <utility>
#include <vector>

namespace ramie {

// A value, and the position of the reader that gave it.
template <class T>
struct indexed {
  std::size_t index;
  T value;
};

namespace detail {

// One arm made of a read() or next() arm for each reader.
template <class Arm>
class RAMIE_AWAITABLE any_reader_arm : public awaitable_arm<any_reader_arm<Arm>> {
 public:
  using result_type = indexed<typename Arm::result_type>;

  template <class Readers, class Ask>
  any_reader_arm(const Readers& readers, Ask ask) {
    if constexpr (std::ranges::sized_range<const Readers>)
      parts_.reserve(std::ranges::size(readers));
    std::size_t index = 0;
    for (const auto& in : readers) {
      if (in) add(ask(in).as_arm(), index);
      ++index;
    }
  }

  auto to_owned(const ownership& terms) {
    any_reader_arm<decltype(owned(std::declval<Arm>()))> job(parts_.size());
    for (part& each : parts_) job.add(each.arm.to_owned(terms), each.index);
    return job;
  }

  attempt_result attempt(worker& self, wait& parent) {
    for (auto left = static_cast<std::uint32_t>(parts_.size()); left > 0; --left) {
      std::swap(parts_[self.random.below(left)].turn, parts_[left - 1].turn);
      part& chosen = parts_[parts_[left - 1].turn];
      if (chosen.arm.attempt(self, parent) == attempt_result::won) {
        winner_ = &chosen;
        return attempt_result::won;
      }
    }
    return attempt_result::passed;
  }

  bool enlist(worker& self) {
    return std::ranges::all_of(parts_,
                               [&](part& each) { return parts_[each.turn].arm.enlist(self); });
  }

  void withdraw() noexcept {
    for (part& each : parts_) each.arm.withdraw();
  }

  [[nodiscard]] bool has_won() const noexcept {
    return std::ranges::any_of(parts_, &part::has_won);
  }

  result_type result() {
    part& winner = winner_ != nullptr ? *winner_ : *std::ranges::find_if(parts_, &part::has_won);
    return {winner.index, winner.arm.result()};
  }

  void describe(std::vector<wait_note>& notes) const {
    for (const part& each : parts_) each.arm.describe(notes);
  }

 private:
  template <class>
  friend class any_reader_arm;

  explicit any_reader_arm(std::size_t room) { parts_.reserve(room); }
  void add(Arm&& arm, std::size_t index) {
    parts_.push_back({std::move(arm), index, parts_.size()});
  }

  struct part {
    [[nodiscard]] bool has_won() const noexcept { return arm.has_won(); }

    Arm arm;
    std::size_t index;  // among the readers
    std::size_t turn;   // the parts' turns form the random order of attempts and of enlisting
  };

  std::vector<part, seam_allocator<part>> parts_;
  part* winner_ = nullptr;  // if one won when attempted
};

}  // namespace detail

// Awaited, or as an arm of select: reads from whichever of `readers` is ready first, fairly, and
// gives an indexed<T>. Empty readers are passed over and ended ones drop out.
template <std::ranges::input_range Readers>
auto read_any(const Readers& readers RAMIE_BORROWED) {
  const auto ask = [](const auto& in) { return in.read(); };
  return detail::any_reader_arm<decltype(ask(*std::ranges::begin(readers)).as_arm())>(readers, ask);
}

// The same with next(): it gives an indexed<std::optional<T>>, which is empty for a reader that has
// ended. Reset or erase that reader, or it will be reported again.
template <std::ranges::input_range Readers>
auto next_any(const Readers& readers RAMIE_BORROWED) {
  const auto ask = [](const auto& in) { return in.next(); };
  return detail::any_reader_arm<decltype(ask(*std::ranges::begin(readers)).as_arm())>(readers, ask);
}

}  // namespace ramie
