#include <ramie/rtl/ready_list.h>
#include <ramie/rtl/wait.h>
#include <ramie/rtl/wait_queue.h>

namespace ramie::detail {
namespace {

// The last touch of a waiter that has left its ring: unless its fibre was claimed here, the fibre
// may now go on and destroy it.
void let_go(waiter& gone) noexcept {
  if ((gone.mode & wait_mode::arm) != 0) static_cast<arm_waiter&>(gone).mark_dequeued();
}

}  // namespace

waiter* wait_queue::claim(std::uint8_t side) noexcept {
  if (!may_hold(side)) return nullptr;
  waiter* const newest = oldest()->previous;
  for (waiter* next = oldest();;) {
    waiter& candidate = *next;
    const bool is_last = &candidate == newest;
    next = candidate.next;
    if ((candidate.mode & side) != 0) {
      remove(candidate);
      const bool won = fibre_of(candidate).claim();
      let_go(candidate);
      if (won) return &candidate;
    }
    if (is_last) break;
  }
  word_ &= ~std::uintptr_t{side};
  return nullptr;
}

bool wait_queue::has_partner(std::uint8_t side, const fibre& self) const noexcept {
  if (!may_hold(side)) return false;
  waiter* candidate = oldest();
  do {
    const fibre& other = fibre_of(*candidate);
    if ((candidate->mode & side) != 0 && &other != &self && !other.is_claimed()) return true;
    candidate = candidate->next;
  } while (candidate != oldest());
  return false;
}

void wait_queue::end(ready_list& claimed) noexcept {
  while (waiter* member = oldest()) {
    remove(*member);
    fibre& sleeper = fibre_of(*member);
    const bool sees_end = (member->mode & wait_mode::sees_end) != 0;
    const bool decides = sees_end || (member->mode & wait_mode::arm) == 0 ||
                         static_cast<arm_waiter*>(member)->drop_out();
    if (decides && sleeper.claim()) {
      if (sees_end) {
        member->outcome = ending::closed;
      } else {
        sleeper.outcome = ending::reaped;
      }
      claimed.push_last(sleeper);
    }
    let_go(*member);
  }
  word_ = ended_bit;
}

}  // namespace ramie::detail
