#pragma once

#include <ramie/rtl/memory/collector.h>

#include <exception>
#include <new>
#include <utility>
#include <vector>

namespace ramie::detail {

// What the running fibre has let go of while an exception was passing through it, such as the last
// writer of a channel. Whether that counts as a failure is not known until the fibre has either
// caught the exception or ended with it, so each waits here to be tied off with the answer.
class loose_ends {
 public:
  // `error` is null if it was caught.
  using tie_off = void (*)(void* subject, const std::exception_ptr& error) noexcept;

  [[nodiscard]] bool try_add(tie_off tie, void* subject) noexcept try {
    ends_.push_back({tie, subject});
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }

  // The library's code calls this if it catches the fibre's exception only to pass it on later.
  void tie_all(const std::exception_ptr& error) noexcept {
    while (!ends_.empty()) [[unlikely]] {
      const end last = ends_.back();
      clear_stale(ends_.back().subject);
      ends_.pop_back();
      last.tie(last.subject, error);
    }
  }

  // Calls `destroy`, whose writers then fail with `error`, if there is one, whoever catches it.
  template <class Destroy>
  void destroy_because(const std::exception_ptr& error, Destroy destroy) noexcept {
    std::exception_ptr outer = std::exchange(cause_, error ? error : cause_);
    destroy();
    if (error) tie_all(error);
    cause_ = std::move(outer);
  }

  // The exception because of which the running fibre, or part of it, is being destroyed, or null.
  [[nodiscard]] const std::exception_ptr& cause() const noexcept { return cause_; }

 private:
  struct end {
    tie_off tie;
    void* subject;
  };

  std::vector<end> ends_;
  std::exception_ptr cause_;
};

}  // namespace ramie::detail
