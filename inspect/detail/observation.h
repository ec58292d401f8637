#pragma once

#include <ramie/inspect/detail/profiler.h>
#include <ramie/inspect/detail/trace_recorder.h>

#include <optional>

namespace ramie::detail {

// Sets a worker's observer while it exists: for the trace, the profile or both, whichever are on.
class observation final : private worker_observer {
 public:
  observation(worker& self, std::uint32_t index, trace_recorder& trace, profiler& profile) noexcept
      : self_(self) {
    if (profile.is_on()) self.observer = &profile_.emplace(profile, self);
    if (trace.is_on()) self.observer = &trace_.emplace(trace, index);
    if (profile_ && trace_) self.observer = this;
  }
  observation(const observation&) = delete;
  observation& operator=(const observation&) = delete;
  ~observation() { self_.observer = nullptr; }

 private:
  void transferred(token id, const fibre* writer, const fibre* reader) noexcept override {
    trace_->transferred(id, writer, reader);
    profile_->transferred(id, writer, reader);
  }
  void resuming(const fibre& current) noexcept override {
    trace_->resuming(current);
    profile_->resuming(current);
  }
  void suspended() noexcept override {
    trace_->suspended();
    profile_->suspended();
  }

  worker& self_;
  std::optional<trace_recorder::turn> trace_;
  std::optional<profiler::turn> profile_;
};

}  // namespace ramie::detail
