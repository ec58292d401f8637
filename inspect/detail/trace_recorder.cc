#include <ramie/inspect/detail/trace_recorder.h>

#include <mutex>
#include <new>

namespace ramie::detail {
namespace {

std::uintptr_t id_of(const fibre* subject) noexcept {
  return reinterpret_cast<std::uintptr_t>(subject);
}

// The innermost frame of a user's, or else the top one.
frame_place place_of(const fibre& subject) noexcept {
  for (frame_ptr frame = subject.top; frame; frame = frame->caller_frame) {
    if (const frame_place place(frame); !place.is_internal()) return place;
  }
  return frame_place(subject.top);
}

}  // namespace

void trace_recorder::turn::resuming(const fibre& current) noexcept {
  if (!slice_) {
    const frame_place place = place_of(current);
    const std::lock_guard guard(recorder_.lock_);
    generation_ = recorder_.generation_;
    slice_ = {id_of(&current), index_, recorder_.intern(current.title()), now_real(), {}, place};
    has_title_ = !place.is_internal();
  } else if (!has_title_) {
    // A fibre may start in frames of the library's, and reach the user's only by a call.
    const frame_place callee(current.top);
    has_title_ = !callee.is_internal();
    if (has_title_) slice_->place = callee;
  }
}

void trace_recorder::turn::suspended(action /*asked*/) noexcept {
  if (!slice_) return;  // it was only woken to be destroyed
  slice_->end = now_real();
  const std::lock_guard guard(recorder_.lock_);
  if (generation_ == recorder_.generation_) recorder_.add(*slice_);
  slice_.reset();
}

void trace_recorder::turn::transferred(token id, const fibre* writer,
                                       const fibre* reader) noexcept {
  const std::lock_guard guard(recorder_.lock_);
  const time_point at = now_real();  // under the lock, so that transfers are in the order of time
  recorder_.add(trace_transfer{id.channel, id.serial, id_of(writer), id_of(reader), at});
}

void trace_recorder::start(std::size_t most_events, std::size_t workers) {
  trace fresh;
  fresh.workers_ = workers;
  fresh.start_ = now_real();
  const std::lock_guard guard(lock_);
  if (is_on()) misuse("start_trace() was called while a trace is on; call stop_trace() first");
  trace_ = std::move(fresh);
  most_events_ = most_events;
  ++generation_;
  on_.store(true, std::memory_order_relaxed);
}

trace trace_recorder::stop() {
  const std::lock_guard guard(lock_);
  if (!is_on()) misuse("stop_trace() was called with no trace on; call start_trace() first");
  on_.store(false, std::memory_order_relaxed);
  name_indices_.clear();
  return std::move(trace_);
}

template <class Event>
void trace_recorder::add(const Event& event) noexcept {
  if (!is_on()) return;
  try {
    if (trace_.events_.size() < most_events_) {
      trace_.events_.emplace_back(event);
      return;
    }
  } catch (const std::bad_alloc&) {
    most_events_ = trace_.events_.size();  // a trace has no gaps
  }
  ++trace_.dropped_;
}

// Index 0 is no name, which is also what a fibre gets if there is no room for its own.
std::uint32_t trace_recorder::intern(std::string_view name) noexcept {
  if (name.empty() || !is_on() || trace_.events_.size() == most_events_) return 0;
  try {
    auto known = name_indices_.find(name);
    if (known == name_indices_.end()) {
      trace_.names_.emplace_back(name);
      known = name_indices_.emplace(name, trace_.names_.size() - 1).first;
    }
    return known->second;
  } catch (const std::bad_alloc&) {
    return 0;
  }
}

}  // namespace ramie::detail
