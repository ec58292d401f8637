// Code that must not compile. Each comment gives words that the compiler has to say about the line
// below it.
#include <ramie/ramie.h>

#include <coroutine>
#include <utility>

ramie::task<> job();

void spawns_a_task_without_moving_it(ramie::scheduler& s, ramie::task<>& named) {
  // says: write std::move(task)
  s.spawn(named);
}

// says: a task cannot give a reference
ramie::task<int&> dangling;

// says: a channel carries values of a movable type that is not const
auto constants = ramie::channel<const int>();

struct fixed {
  const int value;
};

struct reads_over_a_constant final : ramie::continuation {
  // says: receive it into a std::optional member
  ramie::step resume() override { return read(in, member); }
  ramie::reader<fixed> in;
  fixed member{0};
};

struct forgets_to_return final : ramie::continuation {
  ramie::step resume() override {
    // says: a request must be returned from resume()
    yield();
    return done();
  }
};

ramie::task<> forgets_to_await(ramie::writer<int> out) {
  // says: this does nothing without co_await
  out.write(1);
  // says: a task does nothing until it is awaited
  job();
  co_return;
}

struct foreign {
  struct promise_type {
    foreign get_return_object();
    std::suspend_never initial_suspend();
    std::suspend_never final_suspend() noexcept;
    void return_void();
    void unhandled_exception();
  };
};

// says: only in a coroutine that returns a ramie::task
foreign awaits_outside_a_task() { co_await ramie::yield(); }
