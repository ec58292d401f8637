// The forms of co_await that docs/frames.md warns of, without ramie. The program runs form number
// FORM, and exits with 0 if it was compiled rightly.
#include <array>
#include <coroutine>
#include <cstring>

namespace {

char notes[16] = "";
int alive = 0;
[[maybe_unused]] volatile bool yes = true;

bool note(char letter) {
  notes[std::strlen(notes)] = letter;
  return true;
}

// It notices if it is moved without its constructor, or destroyed twice or never.
struct counted {
  counted() { ++alive; }
  counted(counted&& /*other*/) noexcept { ++alive; }
  ~counted() { alive -= self == this ? 1 : 100; }

  const counted* self = this;
};

struct two_counted {
  counted first;
  counted second;
};

struct coroutine {
  struct promise_type {
    coroutine get_return_object() {
      return {std::coroutine_handle<promise_type>::from_promise(*this)};
    }
    std::suspend_always initial_suspend() { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() {}
  };
  std::coroutine_handle<> frame;
};

// Awaiting it notes its letter.
struct noting : std::suspend_always {
  explicit noting(char letter) : letter(letter) {}
  void await_suspend(std::coroutine_handle<> /*frame*/) const { note(letter); }
  static bool await_resume() { return true; }

  char letter;
  counted member;
};

struct making : std::suspend_always {
  counted await_resume() const { return {}; }
};

[[maybe_unused]] noting taking(two_counted /*value*/) { return noting('b'); }

// Each form notes "abc", and leaves nothing alive.
coroutine form() {
#if FORM == 1  // in a condition, with no local variable
  note('a');
  if (co_await noting('b')) note('c');
#elif FORM == 2  // with a temporary aggregate inside
  note('a');
  co_await taking(two_counted{counted(), counted()});
  note('c');
#elif FORM == 3  // inside an aggregate's braces
  note('a'), note('b');
  [[maybe_unused]] const two_counted both{co_await making(), co_await making()};
  [[maybe_unused]] const std::array pair{co_await making(), co_await making()};
  note('c');
#elif FORM == 4  // with a conditional as its operand
  note('a');
  co_await (yes ? noting('b') : noting('x'));
  note('c');
#elif FORM == 5  // in the middle of a chain of &&
  [[maybe_unused]] const int all = (note('a') && co_await noting('b') && note('c')) ? 1 : 0;
#else            // in a branch of ?:
  [[maybe_unused]] int sum = 0;
  sum += yes ? note('a') : co_await noting('x');
  note('b'), note('c');
#endif
}

}  // namespace

// Destroys the frame at each of its suspensions in turn, and last at its end.
int main() {
  for (int resumes = 0;; ++resumes) {
    std::memset(notes, 0, sizeof notes);
    const coroutine subject = form();
    for (int i = 0; i < resumes; ++i) subject.frame.resume();
    const bool is_done = subject.frame.done();
    subject.frame.destroy();
    if (alive != 0) return 1;
    if (is_done) return std::strcmp(notes, "abc") == 0 ? 0 : 1;
  }
}
