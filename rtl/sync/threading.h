#pragma once

#include <ramie/rtl/config.h>

namespace ramie::detail {

// What the code that switches fibres may assume. It is a template parameter, so each operation is
// written once and compiled twice.
enum class threading : bool {
  // The fibres and the channel belong to this thread's scheduler, and the running fibre has not
  // been cancelled. Nothing needs a lock, and a request switches fibres by itself.
  one,
  // Nothing is assumed, so this is right everywhere. A request takes locks where other threads can
  // reach, and leaves the switch to the worker's loop.
  many,
};

}  // namespace ramie::detail
