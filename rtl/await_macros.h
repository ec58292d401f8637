// Macros with which a hand-written frame's resume() reads as straight-line code.
#pragma once

#include <ramie/rtl/continuation.h>

namespace ramie::detail {

// The type of the cases. A switch of the user's own would take an await's case for one of its own,
// so this makes that a compile error, and its name is the message.
enum class await_must_not_be_inside_a_switch : int {};

[[noreturn, gnu::cold, gnu::noinline]] inline void refuse_pc() {
  misuse("`pc` is the number of no RAMIE_AWAIT; leave it to the macros");
}

}  // namespace ramie::detail

// Opens the body of a hand-written frame's `resume()`, so that it can be straight-line code.
//
//     ramie::step resume() override {
//       RAMIE_BEGIN;
//       for (;;) {
//         RAMIE_AWAIT(read(in, value));
//         RAMIE_AWAIT(write(out, value));
//       }
//       RAMIE_END;
//     }
//
// The macros are a switch over `pc`. Whatever stands before this one runs again at every
// resumption, so a local that is declared there is made afresh. Throws `usage_error` if the frame
// has changed `pc` to a number that no await has.
#define RAMIE_BEGIN                                                \
  [[maybe_unused]] constexpr int ramie_counter_base = __COUNTER__; \
  switch (RAMIE_STATE(RAMIE_PC)) {                                 \
    default:                                                       \
      ::ramie::detail::refuse_pc();                                \
    case RAMIE_STATE(0):                                           \
      static_cast<void>(0)

// Makes one request, such as `read(in, member)` or `call(job)`, and goes on here once that is
// complete. It is a statement, and must stand between `RAMIE_BEGIN` and `RAMIE_END` in the same
// function. The awaits set `pc` to 1, 2 and so on, in the order in which they are written.
//
// `resume()` returns at each await, so a variable that lives across one must be a member. An await
// does not compile in the scope of an initialised local, in a `try` block (use `try_call`), or in a
// `switch` of your own (use `if`). C++ does let it pass a local with no initialiser, such as
// `int n;`, whose value is then lost.
#define RAMIE_AWAIT(...) RAMIE_AWAIT_AS(__COUNTER__ - ramie_counter_base, __VA_ARGS__)

// Closes the body that `RAMIE_BEGIN` opened, and acts as `return done()`. A frame that gives a
// value has to `return done(value)` before it comes here, or this throws `usage_error`.
#define RAMIE_END \
  }               \
  return this->ramie_end()

// For the library. `pc` is named in full, since the frame may have a member of that name.
#define RAMIE_PC this->::ramie::detail::hand_requests::pc
#define RAMIE_STATE(number) static_cast<::ramie::detail::await_must_not_be_inside_a_switch>(number)
#define RAMIE_AWAIT_AS(number, ...) \
  do {                              \
    RAMIE_PC = (number);            \
    return __VA_ARGS__;             \
    case RAMIE_STATE(number):;      \
  } while (false)
