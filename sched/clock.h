// Time, as fibres see it.
#pragma once

#include <ramie/rtl/sync/deadline.h>

namespace ramie {

// The time on the clock of the calling fibre's scheduler or pool. That is the steady clock unless
// `options::virtual_time` is set. Outside a fibre it is always the steady clock.
[[nodiscard]] time_point now() noexcept;

}  // namespace ramie
