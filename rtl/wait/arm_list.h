#pragma once

#include <ramie/rtl/wait/wait.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace ramie::detail {

// All but result() of an arm that is made of any number of arms of one type. It chooses fairly
// among them.
template <class Arm>
class arm_list {
 public:
  void reserve(std::size_t count) { parts_.reserve(count); }
  void add(Arm&& arm, std::size_t index) {
    parts_.push_back({std::move(arm), index, parts_.size()});
  }

  attempt_result attempt(worker& self, wait& parent) {
    for (auto left = static_cast<std::uint32_t>(parts_.size()); left > 0; --left) {
      std::swap(parts_[self.random_below(left)].turn, parts_[left - 1].turn);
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

  void describe(std::vector<wait_note>& notes) const {
    for (const part& each : parts_) each.arm.describe(notes);
  }

 protected:
  struct part {
    [[nodiscard]] bool has_won() const noexcept { return arm.has_won(); }

    Arm arm;
    std::size_t index;  // in the user's range
    std::size_t turn;   // the parts' turns form the random order of attempts and of enlisting
  };

  part& winner() noexcept {
    return winner_ != nullptr ? *winner_ : *std::ranges::find_if(parts_, &part::has_won);
  }

  std::vector<part, seam_allocator<part>> parts_;

 private:
  part* winner_ = nullptr;  // if one won when attempted
};

}  // namespace ramie::detail
