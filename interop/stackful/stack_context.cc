#include <cxxabi.h>
#include <ramie/interop/stackful/stack_context.h>
#include <ramie/rtl/executor/executor.h>

#include <atomic>
#include <cstdlib>
#include <cstring>
#include <typeinfo>
#include <utility>

namespace ramie::detail {
namespace {

// It is no std::exception, so that the usual handlers let it pass.
struct stack_unwinding {};

// The request has been made and its site noted, so all that is left is to return to the worker.
struct return_to_worker : std::suspend_always {
  static void await_suspend(std::coroutine_handle<> /*frame*/,
                            std::source_location /*site*/ = {}) noexcept {}
};

constinit thread_local void* threads_exceptions = nullptr;

void report_misuse(const char* what) noexcept {
  if (executor::current() == nullptr) fatal_misuse(what);
  try {
    misuse(what);
  } catch (...) {
    executor::current()->failures.keep_stray(std::current_exception());
  }
}

}  // namespace

stack_context::stack_context(std::function<void()>& body, std::size_t stack_size)
    : body_(body),
      frame_(this_worker->running()->top),
      stack_(stack_size),
      switch_(stack_.bytes(), start, this) {}

// Runs the function until it waits or is over. This side of the switch stays on its thread.
RAMIE_INLINE inline void stack_context::enter() noexcept {
  if (threads_exceptions == nullptr) threads_exceptions = abi::__cxa_get_globals();
  const auto swap_exceptions = [this, threads = threads_exceptions] {
    const exception_state own = exceptions_;
    std::memcpy(static_cast<void*>(&exceptions_), threads, sizeof own);
    std::memcpy(threads, &own, sizeof own);
  };
  stack_context* const outer = std::exchange(innermost, this);
  worker_ = this_worker;
  cascade_ = current_cascade;
  swap_exceptions();
  stack_.note_use_from(stack_.bytes().data());
  switch_.enter();
  stack_.note_use_from(switch_.stack_pointer());
  swap_exceptions();
  innermost = outer;
}

task<> stack_context::run(std::function<void()> body, std::size_t stack_size) {
  stack_context context(body, stack_size);
  for (context.enter(); !context.is_over_; context.enter()) co_await return_to_worker();
  if (context.error_) std::rethrow_exception(context.error_);
}

void stack_context::start(void* context) noexcept {
  auto& self = *static_cast<stack_context*>(context);
  try {
    self.body_();
  } catch (...) {
    self.error_ = std::current_exception();
  }
  self.is_over_ = true;
}

stack_context::~stack_context() {
  if (is_over_) return;
  is_dying_ = true;
  catch_terminate();
  enter();
  if (is_over_) return;
  stack_.leak();  // its objects still exist, and others may point at them
  report_misuse(why_given_up_);
}

void stack_context::unwind() {
  count_refusal();
  std::memcpy(static_cast<void*>(&when_thrown_), abi::__cxa_get_globals(), sizeof when_thrown_);
  ++when_thrown_.uncaught;
  throw stack_unwinding();
}

void stack_context::unwind_or_skip() {
  if (std::uncaught_exceptions() == 0) unwind();
  count_refusal();
}

// A function that ignores every refusal would hold its worker for ever.
void stack_context::count_refusal() noexcept {
  constexpr int most_refusals = 10'000;
  if (++refusals_ <= most_refusals) return;
  give_up(
      "a stackful::call() kept on waiting after its fibre was reaped or cancelled, so its "
      "destructors have not run; a catch (...) around stackful::await() must rethrow");
}

// Whether std::terminate() has been called for the exception from unwind().
bool stack_context::has_failed_to_unwind() const noexcept {
  if (when_thrown_.uncaught == 0) return false;
#if !defined(__clang__) && __GNUC__ < 14  // it may leave that exception uncaught
  const auto* const now = reinterpret_cast<const exception_state*>(abi::__cxa_get_globals());
  if (now->caught == when_thrown_.caught && now->uncaught == when_thrown_.uncaught) return true;
#endif
  const std::type_info* const caught = abi::__cxa_current_exception_type();
  return caught != nullptr && *caught == typeid(stack_unwinding);
}

// Nothing can tell beforehand whether an exception will get through, and a deadline that happens
// to fall in a destructor should not end the process. Any other std::terminate() takes its course.
void stack_context::catch_terminate() noexcept {
  static constinit std::atomic<std::terminate_handler> previous{std::abort};
  static constinit std::atomic<bool> is_installed{false};
  if (is_installed.load()) return;
  const std::terminate_handler handler = [] {
    if (innermost != nullptr && innermost->has_failed_to_unwind()) {
      innermost->give_up(
          "a stackful::call() was reaped or cancelled while it waited in a noexcept function or a "
          "destructor, so its other destructors have not run; catch the exception there");
    }
    previous.load()();
  };
  if (const auto found = std::set_terminate(handler); found != handler) previous = found;
  is_installed = true;
}

void stack_context::give_up(const char* why) noexcept {
  why_given_up_ = why;
  switch_.leave_for_good();
}

}  // namespace ramie::detail
