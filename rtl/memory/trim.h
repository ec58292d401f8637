// Gives memory back to the system after a burst.
//
// An allocator keeps what is freed until it is next asked for more, and mimalloc lets only the
// thread that got a page give it back. So the seam counts what the process holds, and after a large
// fall each thread that has used much of it owes a trim. A worker makes that a second later, so
// that bursts in quick succession reuse their memory, or at once when it stops running fibres.
#pragma once

#include <ramie/rtl/config.h>

#include <chrono>
#include <cstddef>

namespace ramie::detail {

// When this thread should call trim(), or the end of time.
[[nodiscard]] std::chrono::steady_clock::time_point trim_deadline() noexcept;

// These do nothing, and give false, unless this thread owes a trim. The caller holds no lock.
bool trim() noexcept;
bool trim_if_due() noexcept;

// ---- For the seam's back ends.

// Notes bytes that have been allocated or, if negative, freed.
void count_held(std::ptrdiff_t bytes) noexcept;

// How much less the process holds than it did at its peak.
[[nodiscard]] std::size_t bytes_below_peak() noexcept;

// Each defines this, to give back what the calling thread can. What any thread could do is left to
// the one that `is_first` to trim after a fall.
void release_free_memory(bool is_first) noexcept;

}  // namespace ramie::detail
