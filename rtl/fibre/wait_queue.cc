#include <ramie/rtl/fibre/arm_waiter.h>
#include <ramie/rtl/fibre/fibre_queue.h>
#include <ramie/rtl/fibre/wait_queue.h>

namespace ramie::detail {

// take_oldest(), in a ring that begins with a waiter of the other side.
waiter* wait_queue::take_later(std::uint8_t side) noexcept {
  for (waiter* candidate = oldest()->next; candidate != oldest(); candidate = candidate->next) {
    if ((candidate->mode & side) == 0) continue;
    remove(*candidate);
    return candidate;
  }
  set(word_ & ~std::uintptr_t{side});
  return nullptr;
}

bool wait_queue::has_partner(std::uint8_t side, const fibre& self) const noexcept {
  if (!may_hold(side)) return false;
  waiter* candidate = oldest();
  do {
    const fibre& other = fibre_of(*candidate);
    if ((candidate->mode & side) != 0 && &other != &self && !other.is_claimed()) return true;
    candidate = candidate->previous;
  } while (candidate != nullptr && candidate != oldest());
  return false;
}

void wait_queue::end_waits(fibre_queue& claimed) noexcept {
  while (waiter* member = oldest()) {
    remove(*member);
    fibre& sleeper = fibre_of(*member);
    const bool sees_end = (member->mode & wait_mode::sees_end) != 0;
    const bool is_arm = (member->mode & wait_mode::arm) != 0;
    const bool decides = sees_end || !is_arm || static_cast<arm_waiter*>(member)->drop_out();
    if (decides && sleeper.claim()) {
      if (sees_end) {
        member->outcome = wait_result::closed;
      } else {
        sleeper.outcome = wait_result::reaped;
      }
      claimed.push_last(sleeper);
    }
    if (is_arm) static_cast<arm_waiter*>(member)->mark_dequeued();
  }
}

}  // namespace ramie::detail
