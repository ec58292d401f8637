#include <ramie/control/side_stack.h>
#include <ramie/rtl/memory/flatten.h>

#include <cassert>

namespace ramie::detail {

void pop_frames(frame_ptr& top, frame_ptr floor) noexcept {
  while (top != floor) std::exchange(top, top->caller_frame).destroy();
}

void side_stack::abandon() noexcept {
  assert(!is_mounted());
  if (has_ended()) return;
  frame_ptr doomed = std::exchange(top_, {});
  on_end();
  pop_frames(doomed, base());
}

// The body has returned or thrown, or whatever the chain is mounted on is being destroyed.
void side_stack::dispose_frame() noexcept {
  top_ = {};
  caller_frame = base();
  on_end();
  release();
}

// Either of two walks decides: from the fibre's top down to this frame, or from this frame down to
// the fibre's bottom, which it misses if it has left with a chain that was lifted. Taking them in
// step costs the shorter one, so deep recursion on either side is free.
bool side_stack::is_far_under(fibre& running) noexcept {
  frame_ptr below = base();
  for (frame_ptr above = running.top; above; above = above->caller_frame) {
    if (above == base()) {
      host_ = &running;
      return true;
    }
    if (host_ != &running) continue;
    below = below->caller_frame;
    if (!below) return true;
  }
  return false;
}

// Its frames may hold the last reference to another chain, and so on without limit.
void side_stack::destroy() noexcept {
  on_end();
  destroy_flat(
      [](void* unreferenced) noexcept {
        auto* stack = static_cast<side_stack*>(unreferenced);
        stack->abandon();
        delete stack;
      },
      this);
}

}  // namespace ramie::detail
