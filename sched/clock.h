// Time, as fibres see it.
#pragma once

#include <ramie/rtl/sync/deadline.h>

namespace ramie {

// The clock of the calling fibre's scheduler or pool. It is the steady clock unless time is
// virtual, and also outside any fibre.
[[nodiscard]] time_point now() noexcept;

}  // namespace ramie
