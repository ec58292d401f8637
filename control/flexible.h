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

template <class Signature = void()>
class flexible;

// A set of flexible coroutines of which at most one is active, so that what they share needs no
// lock. Waiting ones take turns in order. Systems are independent of each other.
class flexible_system {
 public:
  // Its coroutines run on `host`, a scheduler or a pool, which has to outlive it.
  explicit flexible_system(detail::executor_api& host RAMIE_BORROWED)
      : rules_(std::make_shared<detail::flexible_rules>(host)) {}
  flexible_system(const flexible_system&) = delete;
  flexible_system& operator=(const flexible_system&) = delete;

  // Destroys the coroutines; their callers get `cancelled`. One that is active is cancelled first.
  // A plain thread waits for that if the host is a pool; otherwise the host does it in its own
  // time.
  ~flexible_system() { rules_->close(); }

 private:
  template <class>
  friend class flexible;

  std::shared_ptr<detail::flexible_rules> rules_;
};

// Refers to a flexible coroutine, which lives until its body or its system ends. Copies refer to
// the same one, and every member may be called on any thread.
template <class Result, class... Parameters>
class flexible<Result(Parameters...)> {
  static_assert(!std::is_reference_v<Result> && (!std::is_reference_v<Parameters> && ...),
                "ramie: a flexible coroutine takes and gives values; use a pointer or std::ref");
  using call_type = detail::typed_call<Result, Parameters...>;
  using exit = detail::flexible_exit;

 public:
  // What the body is given. It may be passed on to the tasks that the body calls.
  class self : private detail::flexible_core {
   public:
    // The arguments of the latest call, which stay until the next one.
    std::tuple<Parameters...>& arguments() {
      if (!latest) {
        detail::misuse("a flexible coroutine asked for its arguments, but has never been called");
      }
      return static_cast<call_type&>(*latest).arguments;
    }
    template <std::size_t Index = 0>
    auto& argument() {
      return std::get<Index>(arguments());
    }

    // Whether it has a caller.
    [[nodiscard]] bool is_attached() const noexcept { return serving != nullptr; }

    // Awaited: lets the caller, if any, go on, and is idle until the next call or kick.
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

    // Awaited: is idle until it is kicked or resumed. It keeps its caller.
    detail::flexible_exit_request passivate() noexcept { return {*this, exit::passivate}; }

    // Awaited: lets the waiting coroutines of its system go first.
    detail::flexible_exit_request yield() noexcept { return {*this, exit::yield}; }

    // Awaited: kicks `next`, which is of the same system, and passivates.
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

  flexible() = default;

  // An idle coroutine. `body` takes a `self&` and returns a task<>, or a task<Result> whose value
  // goes to the caller. Its exception goes to the caller or, with none, out of the host's run().
  template <std::invocable<self&> Body>
  flexible(flexible_system& system, Body body, flexible_options options = {}) {
    const std::shared_ptr<self> made(new self(system.rules_, options));
    core_ = {made, static_cast<detail::flexible_core*>(made.get())};
    system.rules_->add(core_, live(*made, std::move(body)));
  }

  // Whether it refers to a coroutine.
  explicit operator bool() const noexcept { return core_ != nullptr; }

  // Awaited: attaches the coroutine, once it has served the requests before this one, and gives
  // what it detaches with. A coroutine of the same system gives up its turn meanwhile.
  detail::flexible_call_request<Result, Parameters...> call(Parameters... arguments) const {
    return {core(), std::move(arguments)...};
  }

  // call() for a plain thread.
  Result blocking_call(Parameters... arguments) const {
    return detail::blocked_thread("blocking_call()").await(call(std::move(arguments)...));
  }

  // Gives a turn to the coroutine, or to the last one attached to it, without waiting. If that one
  // is not idle, the kick queues as a call would. Gives false if the coroutine has terminated.
  bool kick() const { return core()->system->kick(*core_); }

  // Outside the system, these may be out of date as soon as they return.
  [[nodiscard]] flexible_state state() const { return core()->system->state_of(*core_); }
  [[nodiscard]] bool is_attached() const { return core()->system->is_attached(*core_); }
  // How many calls and kicks are queued.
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
