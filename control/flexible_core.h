// The rules of flexible coroutines, without the types of their arguments and results.
//
// A system is one fibre, which exists while any coroutine is waiting or active and mounts each in
// turn. So they exclude each other on a pool too, and an idle system costs nothing.
//
// One mutex guards a system, its coroutines and their calls. No code of the user's runs under it,
// not even a destructor. These hold whenever it is free:
//
//   - a coroutine is `calling` exactly if it has a callee and is not active;
//   - following callees ends: a call that would close a circle is refused;
//   - an idle coroutine with no caller has no request queued;
//   - no coroutine has more early kicks than kicks in its queue;
//   - if any coroutine is waiting or active, there is a fibre.
#pragma once

#include <ramie/control/side_stack.h>
#include <ramie/sched/run/executor_api.h>

#include <cstddef>
#include <cstdint>
#include <exception>
#include <list>
#include <memory>
#include <mutex>

namespace ramie::control {

// What a flexible coroutine is doing.
enum class flexible_state : std::uint8_t {
  idle,        // not started, detached or passivated
  waiting,     // it will have its turn
  active,      // it has its turn
  calling,     // it waits for a coroutine of the same system to detach
  terminated,  // its body has ended, or its system has
};

// How a flexible coroutine behaves, as in `{.spinning = true, .attached_only = true}`.
struct flexible_options {
  // Whether the body starts again when it ends or throws. If it has given no value and thrown
  // nothing, it does so at once, and keeps its turn and its caller. Otherwise it detaches first.
  bool spinning = false;

  // Whether it skips its turn when it has no caller.
  bool attached_only = false;
};

}  // namespace ramie::control

namespace ramie::detail {

class flexible_call;
class flexible_core;
class flexible_rules;

// What waits for a busy coroutine, in order of arrival. Null stands for a kick.
using flexible_requests = std::list<std::shared_ptr<flexible_call>>;

// How a call of a flexible coroutine has ended.
enum class flexible_answer : std::uint8_t {
  given,     // the callee has detached or returned
  too_late,  // it had terminated before it came to this call
  reaped,
  cancelled,
};

// One call. The caller and the callee share it, so that either may go first.
class flexible_call {
 public:
  virtual ~flexible_call() = default;

  // Once it is answered: throws unless the callee has given all that it owed. An exception
  // is handed over, so that it does not live on with the callee and end on the callee's thread.
  void settle(bool lacks_result);

  spin_lock answer_lock;
  wait_queue answered;  // ends with the answer, for a caller from outside the system

 private:
  friend class flexible_rules;

  flexible_core* caller_ = nullptr;  // null if that is outside the system
  flexible_requests::iterator place_;
  bool is_queued_ = false;
  bool is_withdrawn_ = false;
  flexible_answer outcome_ = flexible_answer::given;
  std::exception_ptr error_;
};

// How the active coroutine gives up its turn.
enum class flexible_exit : std::uint8_t { detach, passivate, yield, resume, call };

class flexible_core {
 public:
  flexible_core(std::shared_ptr<flexible_rules> home, control::flexible_options chosen) noexcept
      : system(std::move(home)), options(chosen) {}
  flexible_core(const flexible_core&) = delete;
  flexible_core& operator=(const flexible_core&) = delete;

  const std::shared_ptr<flexible_rules> system;
  const control::flexible_options options;

  // These need no lock while it is active, as nobody else then writes them.
  std::shared_ptr<flexible_call> serving;  // the call that it is attached to
  std::shared_ptr<flexible_call> latest;   // whose arguments it sees
  std::exception_ptr error;                // what its body has just thrown

 private:
  friend class flexible_rules;

  stack_ref<side_stack> frames_;
  control::flexible_state state_ = control::flexible_state::idle;
  flexible_core* callee_ = nullptr;  // attached to it, or with its call in the queue
  flexible_requests requests_;
  // How many of the latest kicks in the queue came from outside the system during its present work.
  // Their sender could not know that it was about to passivate, so they wake it if it does.
  std::size_t early_kicks_ = 0;
  flexible_core* next_waiting_ = nullptr;
  std::list<std::shared_ptr<flexible_core>>::iterator place_;
};

// Any thread may call these, unless they take a worker: that one runs the fibre that asks.
class flexible_rules : public std::enable_shared_from_this<flexible_rules> {
 public:
  explicit flexible_rules(executor_api& host) noexcept : host_(host) {}

  void add(const std::shared_ptr<flexible_core>& member, task<> body);
  void close() noexcept;

  bool kick(flexible_core& target);

  // Gives true if the caller is the active coroutine, which has then given up its turn.
  bool call(worker& self, flexible_core& callee, const std::shared_ptr<flexible_call>& request);
  // The caller has gone. If the callee has not come to the call yet, it never will.
  void withdraw(flexible_core& callee, flexible_call& request) noexcept;

  // Gives up the turn of `member`. `next` is for resume.
  void leave(worker& self, flexible_core& member, flexible_exit how, flexible_core* next);
  void require_active(const flexible_core& member);

  [[nodiscard]] control::flexible_state state_of(const flexible_core& member);
  [[nodiscard]] bool is_attached(const flexible_core& member);
  [[nodiscard]] std::size_t queue_length(const flexible_core& member);

 private:
  class server;

  // What a change under the lock leaves to be destroyed after it.
  struct remains {
    remains() = default;
    remains(const remains&) = delete;
    remains& operator=(const remains&) = delete;
    ~remains();

    flexible_requests calls;
    std::list<std::shared_ptr<flexible_core>> members;
  };

  // For the system's fibre.
  bool take_turn(fibre& host);
  void lose_fibre(bool was_reaped) noexcept;

  // The caller holds the lock for the rest.
  [[nodiscard]] bool is_inside(worker* self) const noexcept;
  void need_fibre();
  static flexible_core& end_of_chain(flexible_core& head) noexcept;
  void kick_locked(flexible_core& target);
  static bool take_early_kick(flexible_core& member) noexcept;
  void make_waiting(flexible_core& member) noexcept;
  void make_idle(flexible_core& member) noexcept;
  flexible_core* pick() noexcept;
  void end_turn(flexible_core& member, remains& left) noexcept;
  void answer(flexible_call& request, flexible_answer outcome) noexcept;
  void terminate(flexible_core& member, flexible_answer outcome, remains& left) noexcept;
  void dissolve(remains& left) noexcept;

  executor_api& host_;
  std::mutex mutex_;
  std::list<std::shared_ptr<flexible_core>> members_;  // the newest first
  flexible_core* first_waiting_ = nullptr;
  flexible_core* last_waiting_ = nullptr;  // stale while first_waiting_ is null
  flexible_core* active_ = nullptr;
  flexible_exit exit_ = flexible_exit::detach;  // the active one's, once it is lifted
  handle<> server_;                             // empty while there is no fibre
  const fibre* fibre_ = nullptr;                // valid while a coroutine is active
  bool is_closed_ = false;
};

}  // namespace ramie::detail
