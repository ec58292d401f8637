#pragma once

#include <ramie/rtl/config.h>

namespace ramie::detail {

// What a profile keeps with a fibre, until that ends. It is told of the events that a worker's
// observer would miss, because they happen on any thread. The caller has the fibre's claim.
class fibre_record {
 public:
  fibre_record() = default;
  fibre_record(const fibre_record&) = delete;
  fibre_record& operator=(const fibre_record&) = delete;
  virtual ~fibre_record() = default;

  virtual void note_wake() noexcept = 0;
  // A value has come to it, or with `writes` has left it, by the doing of another executor's fibre
  // or of a plain thread.
  virtual void note_transfer(const void* channel, bool writes) noexcept = 0;
};

}  // namespace ramie::detail
