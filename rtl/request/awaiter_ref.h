#pragma once

#include <ramie/rtl/request/awaitable.h>

#include <coroutine>
#include <memory>
#include <source_location>

namespace ramie::detail {

// Awaits an awaiter where it is. Given a reference that a call returns, g++ would await a copy.
template <class Awaiter>
class awaiter_ref {
 public:
  [[gnu::always_inline]] explicit awaiter_ref(Awaiter& target) noexcept
      : target_(std::addressof(target)) {}

  [[gnu::always_inline]] decltype(auto) await_ready() { return target_->await_ready(); }

  template <class Promise>
  [[gnu::always_inline]] auto await_suspend(
      std::coroutine_handle<Promise> frame,
      [[maybe_unused]] std::source_location site = std::source_location::current()) {
    if constexpr (notes_site<Awaiter&>) {
      return target_->await_suspend(frame, site);
    } else {
      return target_->await_suspend(frame);
    }
  }

  [[gnu::always_inline]] decltype(auto) await_resume() { return target_->await_resume(); }

 private:
  Awaiter* target_;
};

}  // namespace ramie::detail
