// The driver's inner loop on a scheduler, which follows the fast path from fibre to fibre.
//
// A load of something that has only just been stored costs a switch about a tenth, so the loop
// makes one: of `running`.
#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/worker/driver.h>

#include <cassert>

namespace ramie::detail {

// These two serve the requests that need not leave the loop, and give the fibre to resume.

// A fibre that has returned, and has nobody to tell.
[[gnu::always_inline]] inline fibre* driver::retire_plain(fibre& over) noexcept {
  auto* const next = static_cast<fibre*>(over.next);
  const std::uint32_t life = life_of(over);
  if (!has_fast_path() || next == nullptr || !is_home_of(over) || !is_last_reference(life))
      [[unlikely]] {
    pending = request::finish;
    return nullptr;
  }
  running = next;
  registry::remove_unlocked(over);
  counts.finished.add();
  destroy(over, life);
  return next;
}

// A fibre that has yielded, or has parked with no other on the stack.
[[gnu::always_inline]] inline fibre* driver::draw_plain(fibre& current) noexcept {
  if (turn_is_over()) return nullptr;
  if (pending == request::yield) {
    close_fast_path();
    current.mark_yielded();
    ready_.push_last(current);
  } else if (pending != request::parked) {
    return nullptr;
  }
  fibre* const next = ready_.pop();
  if (next == nullptr) return nullptr;
  pending = request::none;
  running = next;
  open_fast_path();
  return next->make_plain() ? next : nullptr;
}

// Each spelling has a loop of its own, so that neither jumps over the other's call. Gives true if
// it has come to a frame of the other.
template <bool HandWritten>
[[gnu::always_inline]] inline bool driver::follow(fibre*& current, frame_ptr& frame) noexcept {
  std::int64_t switches = clock();
  do {
    resume<HandWritten>(frame, *current);
    fibre* next = running;
    if (next == current) [[unlikely]] {
      if (pending != request::none) {
        next = draw_plain(*current);
      } else if ((frame = current->top)) {
        continue;
      } else {
        next = retire_plain(*current);
      }
      if (next == nullptr) return false;
    }
    current = next;
    if (switches >= unchecked_until_) [[unlikely]] {
      if (!current->is_plain() || switches >= turn_end_) return false;
    }
    assert(current->is_plain() && pending == request::none);
    counts.switches.set(++switches);
    frame = current->top;
  } while (__builtin_expect(frame.is_hand_written() == HandWritten, true));
  return true;
}

void driver::follow_fast_path(fibre& first) noexcept {
  fibre* current = &first;
  do {
    frame_ptr frame = current->top;
    while (frame.is_hand_written() ? follow<true>(current, frame) : follow<false>(current, frame)) {
    }
  } while (pending != request::none && go_on_within(*current));
}

}  // namespace ramie::detail
