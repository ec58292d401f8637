#pragma once

#include <ramie/channels/channel.h>
#include <ramie/pipeline/detail/held_failure.h>

#include <optional>
#include <utility>

namespace ramie::detail {

// The arm of in.next(), for a part that has values to pass on before it fails. It gives nullopt in
// place of throwing, and leaves the exception in `failure`.
template <class T>
class [[nodiscard]] next_or_failure : public channel_arm<read_request<T, true>> {
  using base = channel_arm<read_request<T, true>>;

 public:
  next_or_failure(const reader<T>& in, held_failure& failure)
      : base(in.next()), failure_(&failure) {}

  next_or_failure as_arm() && { return std::move(*this); }

  attempt_result attempt(worker& self, wait& parent) try {
    return base::attempt(self, parent);
  } catch (...) {
    failure_->keep_current();
    return attempt_result::won;
  }

 private:
  held_failure* failure_;
};

}  // namespace ramie::detail
