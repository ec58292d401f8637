#include <ramie/rtl/hand_entry.h>

namespace ramie::detail {

void hand_frame_head::resume_virtually(hand_frame& frame) {
  static_cast<void>(frame.resume());
  hand_entry::follow_up<hand_frame>(*this_worker, frame);
}

}  // namespace ramie::detail
