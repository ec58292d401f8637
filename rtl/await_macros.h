// Macros with which a hand-written frame's resume() reads as straight-line code:
//
//   ramie::step resume() override {
//     RAMIE_BEGIN;
//     for (;;) {
//       RAMIE_AWAIT(read(in, value));
//       RAMIE_AWAIT(write(out, value));
//     }
//     RAMIE_END;
//   }
//
// They are a switch over `pc`, whose cases are numbered from 1 in the order of the awaits. The
// language forbids a jump past a variable's initialisation or into a try block, so an await in the
// scope of either does not compile. It does allow one past `int n;`, whose value is then lost.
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

// Opens the body of resume(). Whatever stands before it runs again at every resumption. It throws
// usage_error if the frame has changed `pc` to a number that no await has.
#define RAMIE_BEGIN                                                \
  [[maybe_unused]] constexpr int ramie_counter_base = __COUNTER__; \
  switch (RAMIE_STATE(RAMIE_PC)) {                                 \
    default:                                                       \
      ::ramie::detail::refuse_pc();                                \
    case RAMIE_STATE(0):                                           \
      static_cast<void>(0)

// Makes one request, such as `read(in, member)` or `call(job)`, and goes on here once that is
// complete. It is a statement, and must stand between the other two in the same function.
#define RAMIE_AWAIT(...) RAMIE_AWAIT_AS(__COUNTER__ - ramie_counter_base, __VA_ARGS__)

// Closes the body, as `return done()`. A frame that gives a value has to `return done(value)`
// before it comes here, or this throws usage_error.
#define RAMIE_END \
  }               \
  return this->ramie_end()

// The rest are internal. `pc` is named in full, since the frame may have a member of that name.
#define RAMIE_PC this->::ramie::detail::hand_requests::pc
#define RAMIE_STATE(number) static_cast<::ramie::detail::await_must_not_be_inside_a_switch>(number)
#define RAMIE_AWAIT_AS(number, ...) \
  do {                              \
    RAMIE_PC = (number);            \
    return __VA_ARGS__;             \
    case RAMIE_STATE(number):;      \
  } while (false)
