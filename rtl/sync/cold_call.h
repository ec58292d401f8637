// Calls that a short path makes only now and then.
#pragma once

#include <ramie/rtl/config.h>

#include <functional>

// The tag keeps the symbol apart from that of a compiler with another calling convention, and the
// visibility keeps it out of the PLT, whose resolver spares only the usual registers.
#if defined(__clang__) && __clang_major__ >= 17 && defined(__x86_64__) && defined(__OPTIMIZE__)
#define RAMIE_SAVES_REGISTERS \
  [[clang::preserve_most, gnu::abi_tag("saves_registers"), gnu::visibility("hidden")]]
#else
#define RAMIE_SAVES_REGISTERS
#endif

namespace ramie::detail {

// Calls `Function`, saving the caller's registers here. Otherwise the caller would keep its
// variables in those that a call spares, and save and restore them each time that it is entered:
// for a frame, at every switch. This saves a tenth of the call row.
template <auto Function, class... Args>
RAMIE_SAVES_REGISTERS [[gnu::cold, gnu::noinline]] auto cold_call(Args... args) noexcept {
  static_assert(std::is_nothrow_invocable_v<decltype(Function), Args...>,
                "unwinding would not restore the registers");
  return std::invoke(Function, args...);
}

}  // namespace ramie::detail
