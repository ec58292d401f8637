#include <ramie/rtl/errors.h>
#include <ramie/rtl/frame/frame.h>
#include <ramie/rtl/memory/flatten.h>

#include <bit>
#include <string>

namespace ramie::detail {

void frame_ptr::discard() const noexcept {
  destroy_flat([](void* frame) noexcept { std::bit_cast<frame_ptr>(frame).destroy(); },
               std::bit_cast<void*>(*this));
}

// The exception destroys the coroutine's task, and then the compiler frees the frame. The task must
// not do that too, and so the frame's second word, its way of being destroyed, is made to do
// nothing.
void frame_ptr::refuse_as_miscompiled() const {
  using action = void (*)(void*);
  static_cast<action*>(coroutine().address())[1] = [](void* /*frame*/) {};
  const std::source_location site = (*this)->wait_site;
  misuse("g++ has miscompiled the coroutine at " + std::string(site.file_name()) + ':' +
         std::to_string(site.line()) +
         ", which awaits in a condition and has no local variable; declare one, as in "
         "`while (auto value = co_await in.next())`");
}

}  // namespace ramie::detail
