// What ramie needs from the compiler, checked once so that a failure is one clear message.
#pragma once

// A missing file stops the compiler at once, where #error would be buried under what follows.
#if __cplusplus < 202002L
#include "ramie needs C++20: compile with -std=c++20 (in .bazelrc: build --cxxopt=-std=c++20)"
#endif

// tests/toolchains/check_forms.sh checks these lists.
#if defined(__GNUC__) && !defined(__clang__) && !defined(RAMIE_NO_GCC_NOTE)
#if __GNUC__ < 16
#pragma message(                                                                                         \
    "ramie: g++ 12 miscompiles six forms of co_await, and 13 to 15 may too; docs/frames.md lists them. " \
    "Await into a variable, apart from conditions, &&, || and ?:, and name an aggregate or "             \
    "a capturing lambda before you use it in a co_await. RAMIE_NO_GCC_NOTE silences this note.")
#else
#pragma message(                                                                      \
    "ramie: g++ 16 miscompiles three forms of co_await, which docs/frames.md lists. " \
    "Await into a variable, apart from &&, ||, ?: and an aggregate's braces. RAMIE_NO_GCC_NOTE silences this note.")
#endif
#endif

// Marks a parameter that the result points into, so that clang warns when it would dangle.
#if __has_cpp_attribute(clang::lifetimebound)
#define RAMIE_BORROWED [[clang::lifetimebound]]
#else
#define RAMIE_BORROWED
#endif

// Marks a variable in a header that a program and its shared libraries must have in common, even if
// they are built with hidden visibility.
#define RAMIE_ONE_COPY [[gnu::visibility("default")]]

// Marks a type whose values do nothing until they are awaited. The compiler warns of one that is
// dropped, and of one that is put in a variable and never used.
#define RAMIE_AWAITABLE [[nodiscard("this does nothing without co_await"), gnu::warn_unused]]

// Part of a short path. Without optimisation, inlining it would only slow the compiler.
#ifdef __OPTIMIZE__
#define RAMIE_INLINE [[gnu::always_inline]]
#define RAMIE_INLINE_LAMBDA __attribute__((always_inline))
#else
#define RAMIE_INLINE
#define RAMIE_INLINE_LAMBDA
#endif

// Inlines the calls that a function makes. g++ would inline theirs too, to any depth.
#if defined(__clang__) && defined(__OPTIMIZE__)
#define RAMIE_FLATTEN [[gnu::flatten]]
#else
#define RAMIE_FLATTEN
#endif

// Marks a function that uses a thread-local, and that plain code may call. Inside stackful::call()
// such code can change threads during any call, while the compiler keeps the address of the old
// thread's variable. So for the users of that bridge it is not inlined.
#ifdef RAMIE_STACKFUL
#define RAMIE_THREAD_BOUND [[gnu::noinline]]
#else
#define RAMIE_THREAD_BOUND
#endif

#if defined(__SANITIZE_THREAD__)
#define RAMIE_THREAD_SANITIZER
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define RAMIE_THREAD_SANITIZER
#endif
#endif

#if defined(__SANITIZE_ADDRESS__)
#define RAMIE_ADDRESS_SANITIZER
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define RAMIE_ADDRESS_SANITIZER
#endif
#endif
