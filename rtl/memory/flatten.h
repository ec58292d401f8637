#pragma once

#include <ramie/rtl/config.h>

namespace ramie::detail {

// Calls `destroy(subject)`, now or, if calls of this function are already deeply nested, before the
// outermost one returns. Ownership can chain without limit (a task that holds a task, a buffer that
// holds the next channel's reader), and this lets such a chain go on a bounded machine stack.
void destroy_flat(void (*destroy)(void*) noexcept, void* subject) noexcept;

// The outermost call of destroy_flat() on this thread, if there is one.
struct cascade;
RAMIE_ONE_COPY inline constinit thread_local cascade* current_cascade = nullptr;

}  // namespace ramie::detail
