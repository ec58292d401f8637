// The one mechanism behind all, race, timeout and scope.
#pragma once

#include <ramie/rtl/continuation.h>
#include <ramie/sched/timers.h>

#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

namespace ramie::detail {

// Child fibres that end before their parent does. The group lives in a frame of the parent's, and
// while a child remains, the parent's top frame can be neither left nor destroyed. A child's
// exception cancels the others, and the first is thrown in the parent. Any that the parent cannot
// be given is printed.
class group {
 public:
  enum class goal : std::uint8_t { all, first };

  // A fibre that tells its group when nothing of it is left, however it has ended.
  class child : public extended_fibre {
   public:
    child(std::unique_ptr<const identity>&& own, bool owes_value) noexcept
        : extended_fibre(std::move(own)), owes_value_(owes_value) {}

    std::exception_ptr on_teardown(fibre_exit why) noexcept override;
    // Its exception is the group's, so for reports and joiners the child has just finished.
    fibre_exit on_end(fibre_exit how, std::exception_ptr& thrown) noexcept override;
    void dispose() noexcept override { delete this; }

   private:
    friend class group;

    group* group_ = nullptr;
    child* older_ = nullptr;
    child* newer_ = nullptr;
    std::exception_ptr cause_;  // of its cancel; guarded by the group's lock
    std::uint32_t index_ = 0;
    bool owes_value_;
    bool has_left_ = false;
  };

  explicit group(goal wanted) noexcept : goal_(wanted) {}
  group(const group&) = delete;
  group& operator=(const group&) = delete;
  ~group();

  // Before run(): adds a child, whose value will go to `result`. With no identity of its own, it
  // serves the parent's.
  template <class T>
  void add(task<T> job, std::optional<value_of<T>>& result,
           std::unique_ptr<const identity> own = nullptr) {
    if constexpr (std::is_void_v<T>) result.emplace();
    const destination<value_of<T>> target(result);
    task<> erased = task_access::adopt<void>(task_access::release(job, target), nullptr);
    add(*new child(std::move(own), !std::is_void_v<T>), std::move(erased));
  }
  // The same with a new fibre of the caller's making, which the group takes over.
  void add(child& member, task<>&& job) noexcept {
    member.top = task_access::release(job);
    link(member);
  }

  // Starts the children in the order added, and returns when all are gone. At `deadline` they are
  // cancelled.
  task<> run(time_point deadline = never);
  // In place of run(), for children that somebody else starts. A child is registered after it has
  // been added. The first is for use while no other thread knows of the group.
  void mark_started(const fibre& parent) noexcept;
  void add_unshared(child& member, fibre& parent) noexcept;
  void add_running(child& member, fibre& parent) noexcept;

  // Before run(), if set_deadline() may follow.
  void expect_deadline() noexcept { may_have_deadline_ = true; }

  // What run() does, for a hand-written frame that holds the group itself. Its resume() calls the
  // first until that gives true, and its wait_for_borrowers() calls the second.
  [[nodiscard]] bool advance(worker& self);
  void cancel_and_wait(worker& self) noexcept;

  // During run(), from a fibre of the same executor: starts one more child, ahead of that fibre.
  handle<> spawn(worker& self, std::string_view name, task<> job);

  // During run(), from any fibre of the same executor.
  void cancel(const std::exception_ptr& cause = nullptr) noexcept;
  // Cancels one child, unless it has ended. The caller holds a reference to it.
  void cancel(child& member, const std::exception_ptr& cause) noexcept;
  void set_deadline(time_point deadline) noexcept;

  void require_same_executor() const;

  // After run(): the first child, counting from 0, that ended with all that it owed.
  [[nodiscard]] std::optional<std::size_t> first_success() const noexcept { return first_success_; }

 private:
  // A deadline that a report leaves out if it is `never`.
  struct optional_timer : timer_arm {
    using timer_arm::timer_arm;
    attempt_result attempt(worker& self, wait& parent);
    void describe(std::vector<wait_note>& notes) const {
      if (deadline_ != never) timer_arm::describe(notes);
    }
  };

  [[nodiscard]] bool has_started() const noexcept { return home_ != nullptr; }
  bool wait_for_children(worker& self);
  bool has_children() noexcept;
  [[nodiscard]] bool start_children(worker& self) noexcept;
  void link(child& member) noexcept;
  void leave(child& member, fibre_exit how, std::exception_ptr& error) noexcept;
  void fail(const std::exception_ptr& error) noexcept;
  void cancel_locked(const std::exception_ptr& cause) noexcept;
  static void cancel_child(child& member, const std::exception_ptr& cause) noexcept;

  const goal goal_;
  bool may_have_deadline_ = false;
  bool is_pooled_ = false;  // these three are set once the children have started
  const executor* home_ = nullptr;
  const identity* served_ = nullptr;

  // These are the parent's alone.
  std::exception_ptr timer_error_;
  std::optional<first_of<arm_order::as_listed, end_arm, optional_timer>> wait_;

  // Guarded by `lock_` once the children have started.
  spin_lock lock_;
  bool cancelled_ = false;
  bool is_error_delivered_ = false;  // the parent has been given `error_`, or knows of it
  bool is_starved_ = false;          // `error_` is a `starved`, which any other exception replaces
  time_point deadline_ = never;
  child* newest_ = nullptr;
  std::uint32_t added_ = 0;
  std::optional<std::size_t> first_success_;
  std::exception_ptr error_;
  // The last child ends it, and so does a new deadline. It is opened afresh for each wait.
  wait_queue parent_waits_;
};

// The frame that waits for a group, or for the jobs of an all(), which its caller keeps.
template <class Children>
class supervisor final : public runtime_frame {
 public:
  explicit supervisor(Children& children) noexcept : children_(children) {}

  step resume() override { return children_.advance(*this_worker) ? done() : issued(); }

 private:
  void wait_for_borrowers(worker& self) noexcept override { children_.cancel_and_wait(self); }

  Children& children_;
};

}  // namespace ramie::detail
