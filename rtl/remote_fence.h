// A memory fence that one thread makes on behalf of all, so that the others need make none.
#pragma once

namespace ramie::detail {

// Asks the kernel for remote fences. Call it before starting threads, when it is quickest.
void enable_remote_fence() noexcept;

// Whether the kernel has agreed, and has not refused one since.
[[nodiscard]] bool has_remote_fence() noexcept;

// As if this thread made a sequentially consistent fence, and so did every other at some point
// during the call. It interrupts those that are running, which takes up to tens of microseconds.
void remote_fence() noexcept;

}  // namespace ramie::detail
