#pragma once

#include <ramie/rtl/config.h>

namespace ramie::detail {

// Calls `destroy(subject)`, now or, if calls of this function are already deeply nested, before the
// outermost one returns. Ownership can chain without limit (a task that holds a task, a buffer that
// holds the next channel's reader), and this lets such a chain go on a bounded machine stack.
void destroy_flat(void (*destroy)(void*) noexcept, void* subject) noexcept;

}  // namespace ramie::detail
