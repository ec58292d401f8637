#pragma once

#include <ramie/rtl/config.h>

#include <array>
#include <cstddef>
#include <new>
#include <vector>

namespace ramie::detail {

// Work that another thread asks a running scheduler to do.
struct remote_call {
  void (*run)(void* subject) noexcept;
  void* subject;
};

// Remote calls in their order. They are sent by destructors, which cannot report that memory has
// run out, so the first few need none.
class remote_calls {
 public:
  [[nodiscard]] bool empty() const noexcept { return count_ == 0; }

  [[nodiscard]] bool try_add(remote_call call) noexcept {
    try {
      count_ < first_.size() ? void(first_[count_] = call) : rest_.push_back(call);
    } catch (const std::bad_alloc&) {
      return false;
    }
    ++count_;
    return true;
  }

  void run_all() const noexcept {
    for (std::size_t i = 0; i < count_; ++i) {
      const remote_call& call = i < first_.size() ? first_[i] : rest_[i - first_.size()];
      call.run(call.subject);
    }
  }

 private:
  std::size_t count_ = 0;
  std::array<remote_call, 16> first_{};
  std::vector<remote_call> rest_;
};

}  // namespace ramie::detail
