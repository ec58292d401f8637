// Flexible coroutines: coroutines that take turns, and that any thread or fibre may call or kick.
#pragma once

#include <ramie/control/flexible_requests.h>
#include <ramie/rtl/worker/blocked_thread.h>

#include <concepts>
#include <cstddef>
#include <memory>
#include <tuple>
#include <type_traits>
#include <utility>

namespace ramie::control {

// A flexible coroutine. `Signature` is a function type such as `int(std::string)`, and the members
// are those of `flexible<Result(Parameters...)>`.
template <class Signature = void()>
class flexible;

// A set of flexible coroutines of which at most one is active, so that what they share needs no
// lock. Waiting ones take turns in order. One keeps its turn while it waits for a channel, a timer
// or another system.
//
// Systems are independent of each other. Each runs as one fibre of its host, which exists only
// while the system has work.
class flexible_system {
 public:
  // Makes an empty system whose coroutines run on `host`, a scheduler or a pool, which must outlive
  // it. A scheduler runs them only during its `run()`, so use a pool to serve plain threads. A
  // system cannot be copied or moved.
  explicit flexible_system(detail::executor_api& host RAMIE_BORROWED)
      : rules_(std::make_shared<detail::flexible_rules>(host)) {}
  flexible_system(const flexible_system&) = delete;
  flexible_system& operator=(const flexible_system&) = delete;

  // Destroys the coroutines, whose callers get `cancelled`. If one is active, it is cancelled first
  // and the host then destroys them all. The destructor waits for that only on a plain thread, and
  // only if the host is a pool.
  ~flexible_system() { rules_->close(); }

 private:
  template <class>
  friend class flexible;

  std::shared_ptr<detail::flexible_rules> rules_;
};

// A handle of a flexible coroutine, which any thread or fibre may call or kick. The coroutine lives
// until its body or its system ends, even with no handle left. Copies refer to the same one, and
// every member may be called on any thread. Using an empty handle throws `usage_error`.
//
// `Result` and `Parameters` cannot be references; use a pointer or `std::ref`.
template <class Result, class... Parameters>
class flexible<Result(Parameters...)> {
  static_assert(!std::is_reference_v<Result> && (!std::is_reference_v<Parameters> && ...),
                "ramie: a flexible coroutine takes and gives values; use a pointer or std::ref");
  using call_type = detail::typed_call<Result, Parameters...>;
  using exit = detail::flexible_exit;

 public:
  // The coroutine as its own body sees it. The body may pass it on to the tasks that it calls, but
  // not to other fibres, such as the children of `all`, `race`, `timeout` and `scope`. There
  // `detach`, `passivate`, `yield` and `resume` throw `usage_error`.
  class self : private detail::flexible_core {
   public:
    // The arguments of the latest call, which stay until the next one. Throws `usage_error` if the
    // coroutine has never been called.
    std::tuple<Parameters...>& arguments() {
      if (!latest) {
        detail::misuse("a flexible coroutine asked for its arguments, but has never been called");
      }
      return static_cast<call_type&>(*latest).arguments;
    }

    // One of `arguments()`, by default the first.
    template <std::size_t Index = 0>
    auto& argument() {
      return std::get<Index>(arguments());
    }

    // Whether the coroutine has a caller.
    [[nodiscard]] bool is_attached() const noexcept { return serving != nullptr; }

    // Awaited: answers the caller, if there is one, and is idle until the next call or kick. With
    // no caller, `result` is dropped.
    detail::flexible_exit_request detach() noexcept
      requires std::is_void_v<Result>
    {
      return {*this, exit::detach};
    }
    detail::flexible_exit_request detach(detail::value_of<Result> result)
      requires(!std::is_void_v<Result>)
    {
      give(std::move(result));
      return {*this, exit::detach};
    }

    // Awaited: is idle until it is kicked or resumed, and keeps its caller waiting. A kick from
    // outside the system that came just before this wakes it too; see `kick()`.
    detail::flexible_exit_request passivate() noexcept { return {*this, exit::passivate}; }

    // Awaited: lets the waiting coroutines of its system go first.
    detail::flexible_exit_request yield() noexcept { return {*this, exit::yield}; }

    // Awaited: kicks `next` and passivates. Throws `usage_error` if `next` is empty, has terminated
    // or belongs to another system.
    template <class Signature>
    detail::flexible_exit_request resume(const flexible<Signature>& next) {
      return {*this, exit::resume, next.core()};
    }

   private:
    friend flexible;
    using flexible_core::flexible_core;

    void give(detail::value_of<Result>&& result) {
      system->require_active(*this);
      if (serving) static_cast<call_type&>(*serving).result.emplace(std::move(result));
    }
  };

  // Makes an empty handle.
  flexible() = default;

  // Makes an idle coroutine in `system`. `body` takes a `self&` and returns a `task<>`, or a
  // `task<Result>` whose value answers the caller.
  //
  // An exception from the body goes to the caller or, with none, out of the host's `run()` or
  // `wait()`. The coroutine then terminates, unless it is spinning. If the body is reaped, the
  // coroutine terminates and the others continue.
  template <std::invocable<self&> Body>
  flexible(flexible_system& system, Body body, flexible_options options = {}) {
    const std::shared_ptr<self> made(new self(system.rules_, options));
    core_ = {made, static_cast<detail::flexible_core*>(made.get())};
    system.rules_->add(core_, live(*made, std::move(body)));
  }

  // Whether it refers to a coroutine.
  explicit operator bool() const noexcept { return core_ != nullptr; }

  // Awaited: attaches the coroutine to the caller, and gives the result that it answers with. Calls
  // and kicks queue in order until the coroutine is idle and has no caller. If it has itself called
  // others, the innermost of those is woken, provided that it is idle. A caller in the same system
  // gives up its turn while it waits.
  //
  // If the caller is cancelled, a queued call is dropped, and one that has begun runs on. Since any
  // thread might kick, `run()` does not return while one of its fibres waits here. The call throws:
  //
  // - the body's exception;
  // - `starved`, if the body is reaped and a result was due;
  // - `cancelled`, if the system is destroyed meanwhile;
  // - `usage_error`, if the coroutine has terminated or ends without its result, or if calls within
  //   one system would form a cycle.
  detail::flexible_call_request<Result, Parameters...> call(Parameters... arguments) const {
    return {core(), std::move(arguments)...};
  }

  // Does `call()` from a plain thread, which blocks until the answer comes.
  Result blocking_call(Parameters... arguments) const {
    return detail::blocked_thread("blocking_call()").await(call(std::move(arguments)...));
  }

  // Gives the coroutine a turn, without waiting for it. If it has called others, the turn goes to
  // the innermost of those. Gives false if the coroutine has terminated.
  //
  // If that one is not idle, the kick queues as a call would. But a kick from outside the system
  // that finds it waiting or active wakes it if it passivates before this coroutine has detached.
  // So a body that tests a condition and passivates in one turn misses no kick that follows a
  // change.
  bool kick() const { return core()->system->kick(*core_); }

  // What the coroutine is doing. Outside its system, this may be out of date as soon as it returns,
  // as may `is_attached()` and `queued()`.
  [[nodiscard]] flexible_state state() const { return core()->system->state_of(*core_); }

  // Whether the coroutine has a caller.
  [[nodiscard]] bool is_attached() const { return core()->system->is_attached(*core_); }

  // How many calls and kicks are queued for it.
  [[nodiscard]] std::size_t queued() const { return core()->system->queue_length(*core_); }

 private:
  template <class>
  friend class flexible;

  const std::shared_ptr<detail::flexible_core>& core() const {
    if (!core_) detail::misuse("the flexible coroutine is empty: it was moved from, or never made");
    return core_;
  }

  template <class Body>
  static task<> live(self& me, Body body) {
    using given = typename std::invoke_result_t<Body&, self&>::value_type;
    static_assert(std::is_void_v<given> || std::is_same_v<given, Result>,
                  "ramie: the body of a flexible<R(...)> returns a task<> or a task<R>");
    for (;;) {
      try {
        if constexpr (std::is_void_v<given>) {
          co_await body(me);
        } else {
          me.give(co_await body(me));
        }
      } catch (...) {
        me.error = std::current_exception();
      }
      if (!me.options.spinning) co_return;
      if (me.error || !std::is_void_v<given>) {
        co_await detail::flexible_exit_request(me, exit::detach);
      } else {
        co_await ramie::yield();  // it keeps its turn, but cannot hold up the host or a cancel
      }
    }
  }

  std::shared_ptr<detail::flexible_core> core_;
};

}  // namespace ramie::control
