#pragma once

#include <ramie/rtl/worker/action.h>

#include <cstdint>

namespace ramie::detail {

class fibre;

// Is told what a worker does while a trace or a profile is on. The two halves of one transfer share
// a token.
class worker_observer {
 public:
  struct token {
    const void* channel;
    std::uint64_t serial : 63;
    bool is_awaited_write : 1;  // the running fibre's request is a write, and has met a reader
  };
  // Either fibre is null for the half of a buffered transfer that happens at another time.
  virtual void transferred(token id, const fibre* writer, const fibre* reader) noexcept = 0;
  // Before each frame of a fibre's run is resumed, and once that run is over.
  virtual void resuming(const fibre& current) noexcept = 0;
  virtual void suspended(action asked) noexcept = 0;

 protected:
  ~worker_observer() = default;
};

}  // namespace ramie::detail
