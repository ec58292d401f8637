#include <ramie/rtl/request/hand_entry.h>

namespace ramie::detail {

void hand_frame_head::resume_virtually(hand_frame& frame) {
  static_cast<void>(frame.resume());
  hand_entry::pop_if_done<hand_frame>(*this_worker, frame);
}

}  // namespace ramie::detail
