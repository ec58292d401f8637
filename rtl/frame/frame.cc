#include <ramie/rtl/frame/frame.h>
#include <ramie/rtl/memory/flatten.h>

#include <bit>

namespace ramie::detail {

void frame_ptr::discard() const noexcept {
  destroy_flat([](void* frame) noexcept { std::bit_cast<frame_ptr>(frame).destroy(); },
               std::bit_cast<void*>(*this));
}

}  // namespace ramie::detail
