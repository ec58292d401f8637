#pragma once

namespace ramie::detail {

// Has the ticker (ticker.cc) call a function within about a millisecond. Unlike a timer, that costs
// no wake-up. The ticker runs only for timed turns, so one has to follow each request.
class tick_call {
 public:
  using function = void (*)(void* subject) noexcept;

  tick_call(function call, void* subject) noexcept : call_(call), subject_(subject) {}
  tick_call(const tick_call&) = delete;
  tick_call& operator=(const tick_call&) = delete;
  ~tick_call();

  // Any number of these before a tick give one call. The caller holds no lock.
  void request() noexcept;

  // For the ticker.
  static void make_all() noexcept;

 private:
  const function call_;
  void* const subject_;
  // Guarded by the mutex of all requests, which is also held during the call.
  tick_call* next_ = nullptr;
  bool is_requested_ = false;
};

}  // namespace ramie::detail
