#pragma once

#include <ramie/rtl/sync/deadline.h>

namespace ramie::detail {

// The seam through which an executor waits for descriptors without knowing what they are. An
// executor has at most one, and destroys it after its last fibre. Waits that a poller ends must be
// marked as outside ones.
class poller {
 public:
  virtual ~poller() = default;

  // Waits for an event, an interrupt() or `deadline` on the steady clock, and wakes the fibres that
  // the events claim. It may return early. One worker at a time calls it.
  virtual void poll(time_point deadline) noexcept = 0;

  // From any thread: ends the poll() under way, or else the next one.
  virtual void interrupt() noexcept = 0;
};

}  // namespace ramie::detail
