// The one mechanism behind all, race, timeout and scope.
#pragma once

#include <ramie/rtl/continuation.h>
#include <ramie/sched/clock.h>

#include <cstddef>
#include <exception>
#include <optional>
#include <string_view>

namespace ramie::detail {

// Child fibres that end before their parent does. The group lives in a frame of the parent's, and
// run() puts a frame on top of that which can be neither left nor destroyed while a child remains.
// A child's exception cancels the others, and run() throws the first.
class group {
 public:
  enum class goal : std::uint8_t { all, first };

  explicit group(goal wanted) noexcept : goal_(wanted) {}
  group(const group&) = delete;
  group& operator=(const group&) = delete;
  ~group();

  // Before run(): adds a child, whose value will go to `result`.
  template <class T>
  void add(task<T> job, std::optional<value_of<T>>& result) {
    if constexpr (std::is_void_v<T>) {
      result.emplace();
      add_child(std::move(job), false);
    } else {
      const frame_ptr frame = task_access::release(job, destination<T>(&result, true));
      add_child(task_access::adopt<void>(frame, nullptr), true);
    }
  }

  // Starts the children in the order added, and returns when all are gone. At `deadline` they are
  // cancelled.
  task<> run(time_point deadline = never);

  // During run(), from a fibre of the same executor: starts one more child, ahead of that fibre.
  handle<> spawn(worker& self, std::string_view name, task<> job);

  // During run(), from any fibre of the same executor.
  void cancel() noexcept;

  void require_same_executor() const;

  // After run(): the first child, counting from 0, that ended with all that it owed.
  [[nodiscard]] std::optional<std::size_t> winner() const noexcept { return winner_; }

 private:
  class child;
  class supervisor;

  void add_child(task<> job, bool owes_value);
  void launch(worker& self) noexcept;
  void link(child& member) noexcept;
  void leave(child& member) noexcept;
  void fail(std::exception_ptr error) noexcept;
  void cancel_locked() noexcept;

  const goal goal_;
  const executor* home_ = nullptr;  // set once the children have started

  // Guarded by `lock_` once they have.
  spin_lock lock_;
  bool cancelled_ = false;
  child* newest_ = nullptr;
  std::size_t added_ = 0;
  std::optional<std::size_t> winner_;
  std::exception_ptr error_;
  wait_queue parent_;  // ends with the last child
};

}  // namespace ramie::detail
