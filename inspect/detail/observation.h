#pragma once

#include <ramie/inspect/detail/profiler.h>
#include <ramie/inspect/detail/trace_recorder.h>

#include <optional>

namespace ramie::detail {

// What observes a worker for one turn: the trace, the profile or both, whichever are on.
class observation final : private worker_observer {
 public:
  observation(const shift& member, trace_recorder& trace, profiler& profile) noexcept {
    if (profile.is_on()) observer = &profile_.emplace(profile, member.self);
    if (trace.is_on()) observer = &trace_.emplace(trace, member.self.index());
    if (profile_ && trace_) observer = this;
  }
  observation(const observation&) = delete;
  observation& operator=(const observation&) = delete;
  ~observation() = default;

  worker_observer* observer = nullptr;

 private:
  void transferred(token id, const fibre* writer, const fibre* reader) noexcept override {
    trace_->transferred(id, writer, reader);
    profile_->transferred(id, writer, reader);
  }
  void resuming(const fibre& current) noexcept override {
    trace_->resuming(current);
    profile_->resuming(current);
  }
  void suspended(action asked) noexcept override {
    trace_->suspended(asked);
    profile_->suspended(asked);
  }

  std::optional<trace_recorder::turn> trace_;
  std::optional<profiler::turn> profile_;
};

}  // namespace ramie::detail
