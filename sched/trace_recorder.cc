#include <ramie/sched/trace_recorder.h>

#include <mutex>
#include <new>

namespace ramie::detail {
namespace {

std::uintptr_t id_of(const fibre* subject) noexcept {
  return reinterpret_cast<std::uintptr_t>(subject);
}

}  // namespace

void trace_recorder::start(std::size_t most_events, std::size_t workers) {
  trace fresh;
  fresh.events_.reserve(most_events);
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

int trace_recorder::drive(worker& self, std::uint32_t index, fibre& first) noexcept {
  // The fibre may be gone, or on another worker, when the slice ends.
  std::unique_lock guard(lock_);
  const std::uint64_t generation = generation_;
  const std::uint32_t name = intern(first.name());
  guard.unlock();
  const frame_place place(first.top);
  const std::uintptr_t id = id_of(&first);

  self.observe(this);
  const time_point begin = now_real();
  const int served = self.drive(first, 1);
  const time_point end = now_real();
  self.observe(nullptr);

  guard.lock();
  if (generation == generation_ && has_room()) {
    trace_.events_.emplace_back(trace_slice{id, index, name, begin, end, place});
  }
  return served;
}

void trace_recorder::transferred(token id, const fibre* writer, const fibre* reader) noexcept {
  const time_point at = now_real();
  const std::lock_guard guard(lock_);
  if (!has_room()) return;
  trace_.events_.emplace_back(
      trace_transfer{id.channel, id.serial, id_of(writer), id_of(reader), at});
}

bool trace_recorder::has_room() noexcept {
  if (!is_on()) return false;
  if (trace_.events_.size() < most_events_) return true;
  ++trace_.dropped_;
  return false;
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
