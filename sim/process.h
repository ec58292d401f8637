// Processes: fibres that can be scheduled by name.
#pragma once

#include <ramie/rtl/as_task.h>
#include <ramie/rtl/handle.h>
#include <ramie/sim/process_fibre.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>

namespace ramie {
namespace detail {
struct process_access;
}

namespace sim {

// What a process is doing.
enum class process_state : std::uint8_t {
  active,      // running, or about to
  scheduled,   // in the event list
  passive,     // waiting to be activated
  blocked,     // waiting for something else: a channel, a queue, a timer
  terminated,  // it has ended
};

// A handle of a process, which is a fibre that a simulation can schedule. Copies refer to the same
// one, and dropping the last does not end it. They may outlive the simulation, but are for one
// thread at a time. Unless it says otherwise, a member throws `usage_error` if the handle is empty.
class process {
 public:
  // A default or moved-from handle is empty, and a copy refers to the same process.
  process() = default;
  process(const process& other) : process(other.fibre_) {}
  process(process&& other) noexcept : fibre_(std::exchange(other.fibre_, nullptr)) {}
  process& operator=(process other) noexcept {
    std::swap(fibre_, other.fibre_);
    return *this;
  }
  ~process() {
    if (fibre_ != nullptr) fibre_->drop();
    detail::clear_stale(fibre_);
  }

  // Whether it refers to a process.
  explicit operator bool() const noexcept { return fibre_ != nullptr; }

  // Whether two handles refer to the same process, or are both empty.
  friend bool operator==(const process&, const process&) = default;

  // The name that `make_process` was given.
  [[nodiscard]] std::string_view name() const { return target().name(); }

  // What the process is doing.
  [[nodiscard]] process_state state() const;

  // Whether it is neither active nor scheduled.
  [[nodiscard]] bool idle() const { return state() > process_state::scheduled; }

  // Whether it has ended.
  [[nodiscard]] bool terminated() const { return target().is_terminated(); }

  // When it runs next, which is now if it is active. Throws `usage_error` if it is idle.
  [[nodiscard]] time_point event_time() const;

  // The process after it in the event list, or an empty one if it is idle or the last. This takes
  // O(n) time.
  [[nodiscard]] process next_event() const;

  // Makes a scheduled process passive, and gives the time that it had left to wait. Throws
  // `usage_error` unless it is scheduled, in the caller's simulation.
  duration preempt() const;  // NOLINT(modernize-use-nodiscard): the time is often not wanted

  // Takes it out of the `process_queue` that it is in, if any.
  void leave_queue() const { target().leave_queue(); }

  // Has it destroyed where it waits, as `handle::cancel()` does. It leaves no result.
  void terminate() const { detail::cancel(target()); }

  // Awaited, or as an arm of select: waits until it has terminated, as `handle::join()` does.
  // Throws its exception if it failed, or `cancelled` if `terminate()` ended it.
  detail::join_arm<void> join() const { return detail::join_arm<void>(target()); }

 protected:
  // For the library: the fibre that the handle refers to.
  [[nodiscard]] detail::process_fibre& target() const {
    if (fibre_ == nullptr) [[unlikely]]
      detail::misuse("the process is empty: it was moved from, or never made with make_process()");
    return *fibre_;
  }

 private:
  friend struct detail::process_access;

  explicit process(detail::process_fibre* subject) : fibre_(subject) {
    if (subject != nullptr) subject->retain();
  }

  detail::process_fibre* fibre_ = nullptr;
};

}  // namespace sim

namespace detail {

struct process_access {
  static sim::process refer(process_fibre* subject) { return sim::process(subject); }
  static process_fibre* find(const sim::process& subject) noexcept { return subject.fibre_; }
  static process_fibre& require(const sim::process& subject) { return subject.target(); }
};

template <class T>
using shared_result = std::shared_ptr<std::optional<T>>;

template <class T>
task<> keep_result(task<T> body, shared_result<T> result) {
  result->emplace(co_await body);
}

template <class T>
class RAMIE_AWAITABLE process_result_arm : public join_arm<void>,
                                           public awaitable_arm<process_result_arm<T>> {
 public:
  using result_type = T;
  using awaitable_arm<process_result_arm>::as_arm;
  using awaitable_arm<process_result_arm>::operator co_await;

  process_result_arm(fibre& target, shared_result<T> result)
      : join_arm(target), target_(&target), result_(std::move(result)) {}

  T result() {
    settle_join(*target_, true);
    return std::move(**result_);
  }

 private:
  fibre* target_;
  shared_result<T> result_;
};

}  // namespace detail

namespace sim {

// A handle of a process whose body gives a `T`. As with a `handle`, only the first to ask gets the
// value.
template <class T>
class process_of : public process {
 public:
  // Makes an empty handle.
  process_of() = default;

  // For the library: use `make_process`.
  process_of(std::string_view name, task<T> body) : result_(std::make_shared<std::optional<T>>()) {
    detail::task_access::require_frame(body);
    process::operator=(detail::process_access::refer(
        &detail::process_fibre::make(name, detail::keep_result(std::move(body), result_))));
  }

  // Awaited, or as an arm of select: waits until it has terminated, and gives its value. It throws
  // as `process::join()` does, and `starved` if the process was reaped.
  detail::process_result_arm<T> join() const { return {target(), result_}; }

  // Gives or throws what `join()` would, without waiting. Throws `usage_error` if the process has
  // not terminated.
  T result() const {
    if (!terminated()) detail::misuse("result() was asked of a process that has not terminated");
    return join().result();
  }

 private:
  detail::shared_result<T> result_;
};

// Makes a passive process in the caller's simulation, and gives a `process`, or a `process_of<T>`
// if `body` gives a `T`. `name` appears in reports and traces. Throws `usage_error` outside a
// simulation.
//
// An exception that leaves `body` goes to those who are waiting to join the process, or else ends
// the run.
template <work W>
[[nodiscard]] auto make_process(std::string_view name, W&& body) {
  if constexpr (std::is_void_v<result_of<W>>) {
    return detail::process_access::refer(
        &detail::process_fibre::make(name, as_task(std::forward<W>(body))));
  } else {
    return process_of<result_of<W>>(name, as_task(std::forward<W>(body)));
  }
}

// Makes a passive process that has no name.
template <work W>
[[nodiscard]] auto make_process(W&& body) {
  return make_process({}, std::forward<W>(body));
}

// The calling process. It is empty in any other fibre.
[[nodiscard]] inline process current() {
  return detail::process_access::refer(detail::process_fibre::running());
}

}  // namespace sim
}  // namespace ramie
