// Frames written by hand.
#pragma once

#include <ramie/rtl/request/hand_entry.h>
#include <ramie/rtl/spawn.h>
#include <ramie/rtl/wait/select_into.h>

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <optional>
#include <source_location>
#include <tuple>
#include <type_traits>
#include <utility>

namespace ramie {

template <class T>
class reader;
template <class T>
class writer;

namespace detail {

// Which memory is the members of a hand-written frame.
struct frame_extent {
  template <class Frame>
  static Frame& note(Frame& frame) noexcept;
  static ownership terms_of(const hand_requests& frame) noexcept;
};

// The requests of a hand-written frame, whose rules are in the comment on `continuation`.
//
// A member's name, even a private one, hides a user's name from resume(), so add helpers elsewhere.
class hand_requests : public hand_frame {
  using site = std::source_location;

 protected:
  // Moves the channel's next value into `member`, which is a `T` or a `std::optional<T>`. The fibre
  // is reaped if no value can ever come. If the channel has failed, its exception destroys this
  // frame and travels on to the caller.
  template <class T, keeps<T> Member>
  [[gnu::always_inline]] step read(const reader<T>& in, Member& member,
                                   site here = site::current()) {
    const destination<T> target(member);
    worker& self = begin(here, target.address);
    const std::uint8_t mode = wait_mode::reads | (target.optional ? wait_mode::optional : 0);
    return hand_entry::after_read(
        *this, in.channel().template request_by_hand<true>(self, {target.address, mode}));
  }

  // As `read()`, but if no value can ever come, the frame goes on with `member` empty.
  template <class T>
  [[gnu::always_inline]] step next(const reader<T>& in, std::optional<T>& member,
                                   site here = site::current()) {
    worker& self = begin(here, &member);
    auto& channel = in.channel();
    member.reset();
    constexpr std::uint8_t mode = wait_mode::reads | wait_mode::optional | wait_mode::sees_end;
    return hand_entry::after_read(*this,
                                  channel.template request_by_hand<true>(self, {&member, mode}));
  }

  // Moves the value of `member` into the channel. The fibre is reaped if it can never be delivered.
  template <class T>
  [[gnu::always_inline]] step write(const writer<T>& out, std::type_identity_t<T>& member,
                                    site here = site::current()) {
    worker& self = begin(here, std::addressof(member));
    out.channel().template request<false>(self, {std::addressof(member), wait_mode::writes});
    return step();
  }

  // As `write()`, but the frame goes on either way. If the value can never be delivered, `member`
  // keeps it and `delivered`, which is also a member, is set to false.
  template <class T>
  step offer(const writer<T>& out, std::type_identity_t<T>& member, bool& delivered,
             site here = site::current()) {
    worker& self = begin(here, std::addressof(member));
    require_member(self, &delivered);
    offer_verdict_ = &delivered;
    delivered = true;
    constexpr std::uint8_t mode = wait_mode::writes | wait_mode::sees_end;
    out.channel().template request<false>(self, {std::addressof(member), mode});
    return step();
  }

  // Does `job` as a subroutine of this fibre, and drops its result. It may be a task or any other
  // job, such as a sleep, a join or a `ramie::select`. Its exception, if any, destroys this frame
  // and travels on to the caller.
  template <work W>
  step call(W&& job, site here = site::current()) {
    return enter(begin(here), std::forward<W>(job), {}, nullptr);
  }

  // As `call(job)`, with the result going to `member`. That has the result's type, or is a
  // `std::optional` of it.
  template <work W, keeps<result_of<W>> Member>
  step call(W&& job, Member& member, site here = site::current()) {
    const destination<result_of<W>> target(member);
    return enter(begin(here, target.address), std::forward<W>(job), target, nullptr);
  }

  // As `call(job)`, but the frame goes on even if the job throws. The member `error` is set to the
  // exception, or to null.
  template <work W>
  step try_call(W&& job, std::exception_ptr& error, site here = site::current()) {
    return enter(begin(here, &error), std::forward<W>(job), {}, &error);
  }

  // As `try_call(job, error)`, with the result, if there is one, going to `member`.
  template <work W, keeps<result_of<W>> Member>
  step try_call(W&& job, Member& member, std::exception_ptr& error, site here = site::current()) {
    const destination<result_of<W>> target(member);
    worker& self = begin(here, target.address);
    require_member(self, &error);
    return enter(self, std::forward<W>(job), target, &error);
  }

  // Waits for one of several arms, as `ramie::select` does. The arguments are an index, then
  // members, and then the arms:
  //
  //     return select(which, value, a.read(), b.read(), ramie::after(1s));
  //
  // The winner's number, counted from 0, goes to `index`, which is a member of any integer type.
  // Its value goes to a member: give one for each arm that has a value, in order, or one for all.
  template <class... Args>
  step select(index_member index, Args&&... args) {
    return split_select<arm_order::fair>(index, std::tuple(), std::forward<Args>(args)...);
  }

  // As `select(index, members..., arms...)`, but of several arms that are ready, the first listed
  // wins.
  template <class... Args>
  step select_first(index_member index, Args&&... args) {
    return split_select<arm_order::as_listed>(index, std::tuple(), std::forward<Args>(args)...);
  }

  // With arms alone, this is `ramie::select`, which the member would otherwise hide. It gives a
  // job, and makes no request.
  template <selectable... Arms>
  static auto select(Arms... arms) {
    return select_of<arm_order::fair>(std::move(arms)...);
  }

  // With arms alone, this is `ramie::select_first`. It gives a job, and makes no request.
  template <selectable... Arms>
  static auto select_first(Arms... arms) {
    return select_of<arm_order::as_listed>(std::move(arms)...);
  }

  // Starts `job` as a detached fibre, as `ramie::spawn` does.
  template <work W>
  [[gnu::always_inline]] step spawn(W&& job, site here = site::current()) {
    worker& self = begin(here);
    ramie::spawn(std::forward<W>(job)).issue_detached(self);
    return step();
  }

  // As `spawn(job)`, with the new fibre's handle going to `member`.
  template <work W>
  step spawn(W&& job, handle<result_of<W>>& member, site here = site::current()) {
    worker& self = begin(here);
    auto request = ramie::spawn(std::forward<W>(job));
    request.issue(self);
    member = request.await_resume();
    return step();
  }

  // Moves this fibre behind the others that are ready.
  step yield(site here = site::current()) {
    yield_request::issue(begin(here));
    return step();
  }

  // Says where `resume()` is to go on. It is 0 at the start, and only the frame's own code changes
  // it, directly or through `RAMIE_AWAIT`. Reports, traces and usage errors show it with the
  // frame's type.
  int pc = 0;

 private:
  template <class T>
  friend class returning;
  template <class T>
  friend class runtime_frame_of;
  friend struct frame_place;
  friend struct frame_extent;

  std::uint32_t ramie_frame_size_ = 0;  // from this base to the end, if make_task() has made it

  // What the compiler can place at a fixed distance from the frame is a member.
  [[gnu::always_inline]] void require_member(const worker& self, const void* place) const {
    const auto distance =
        reinterpret_cast<std::uintptr_t>(place) - reinterpret_cast<std::uintptr_t>(this);
    if (!__builtin_constant_p(distance) && self.is_on_machine_stack(place)) [[unlikely]] {
      misuse(
          "a request was given a local variable, which is gone when resume() returns; make it "
          "a member of the frame");
    }
  }

  [[gnu::always_inline]] worker& begin(site here) {
    if (!may_request(*this)) [[unlikely]] {
      misuse_by(*this, "a request must be the only one in its resume(), which only ramie may call");
    }
    wait_site = here;
    return *this_worker;
  }

  [[gnu::always_inline]] worker& begin(site here, const void* place) {
    worker& self = begin(here);
    require_member(self, place);
    return self;
  }

  template <class W>
  step enter(worker& self, W&& job, destination<value_of<result_of<W>>> target,
             std::exception_ptr* sink) {
    auto callee = as_owning_task(std::forward<W>(job), frame_extent::terms_of(*this));
    error_sink_ = sink;
    if (sink != nullptr) *sink = nullptr;
    self.call(task_access::release(callee, target));
    return step();
  }

  // Takes the members off the front of a select's arguments, until only arms are left.
  template <arm_order Order, class... Members, class First, class... Rest>
  step split_select(index_member index, std::tuple<Members*...> members, First&& first,
                    Rest&&... rest) {
    if constexpr (selectable<First>) {
      worker& self = begin(index.site, index.address);
      const auto start = [&](Members*... each) {
        (require_member(self, each), ...);
        auto arms = select_of<Order>(std::forward<First>(first), std::forward<Rest>(rest)...);
        return select_into(owned(std::move(arms), frame_extent::terms_of(*this)), index, each...);
      };
      return enter(self, std::apply(start, members), {}, nullptr);
    } else {
      constexpr bool fits = std::is_lvalue_reference_v<First> && sizeof...(Rest) > 0;
      static_assert(fits, "ramie: select() takes an index, then members, and then its arms");
      if constexpr (fits) {
        return split_select<Order>(index,
                                   std::tuple_cat(members, std::tuple(std::addressof(first))),
                                   std::forward<Rest>(rest)...);
      }
      return step();
    }
  }

  static step make_step() noexcept { return step(); }
};

template <class Frame>
Frame& frame_extent::note(Frame& frame) noexcept {
  hand_requests& base = frame;
  const auto end = reinterpret_cast<std::uintptr_t>(std::addressof(frame)) + sizeof(Frame);
  base.ramie_frame_size_ =
      static_cast<std::uint32_t>(end - reinterpret_cast<std::uintptr_t>(&base));
  return frame;
}

inline ownership frame_extent::terms_of(const hand_requests& frame) noexcept {
  return {.members = {reinterpret_cast<const std::byte*>(&frame), frame.ramie_frame_size_}};
}

// Adds the return.
template <class T>
class returning : public hand_requests {
 public:
  // The type of the task that `make_task` gives for this frame.
  using task_type = task<T>;

 protected:
  // Returns to the caller. The frame is destroyed once `resume()` has returned.
  step done(std::source_location here = std::source_location::current())
    requires std::is_void_v<T>
  {
    return hand_entry::finish(begin(here));
  }

  // Returns `result` to the caller. The frame is destroyed once `resume()` has returned.
  step done(value_of<T> result, std::source_location here = std::source_location::current())
    requires(!std::is_void_v<T>)
  {
    worker& self = begin(here);
    result_.give(std::move(result));
    return hand_entry::finish(self);
  }

  // For the library: what `RAMIE_END` returns.
  step ramie_end([[maybe_unused]] std::source_location here = std::source_location::current()) {
    if constexpr (std::is_void_v<T>) {
      return done(here);
    } else {
      begin(here);
      misuse("a frame that gives a value came to RAMIE_END; return done(value) before that");
    }
  }

 private:
  template <class U>
  friend task<U> adopt_frame(returning<U>& frame) noexcept;

  [[no_unique_address]] result_slot<T> result_;
};

template <class T>
task<T> adopt_frame(returning<T>& frame) noexcept {
  return task_access::adopt(frame_ptr(frame), &frame.result_);
}

}  // namespace detail

// The base of a hand-written frame that gives no value. Keep the frame's variables in members,
// override `step resume()`, and create it with `make_task`. ramie calls `resume()`, which does some
// work and returns one request, such as `read(in, member)`. Once that is complete it calls
// `resume()` again, until the request is `done()`. `RAMIE_BEGIN` lets that be written as
// straight-line code.
//
// - A request takes effect when it is called, so return it at once. A second request in one
//   `resume()` throws `usage_error`, as does one in a `resume()` that ramie did not call.
// - Values pass through members, because locals do not outlive the return. A temporary in place of
//   a member does not compile, and a local throws `usage_error`.
// - A member that receives a `T` may be a `std::optional<T>`, and must be if `T` cannot be
//   assigned.
// - An exception from `resume()` destroys the frame and travels on to its caller.
class continuation : public detail::returning<void> {};

// The base of a hand-written frame that gives a `T`. It ends with `done(value)` and makes a
// `task<T>`, and otherwise follows the rules of `continuation`.
template <class T>
class continuation_of : public detail::returning<T> {};

// Constructs a hand-written `Frame` on the heap from `args`, and gives the task that owns it.
// `Frame` derives from `continuation` or `continuation_of<T>`. Its `resume()` is not called until
// the task is awaited, spawned or run. Throws `std::bad_alloc`, or whatever the constructor throws.
template <class Frame, class... Args>
  requires std::derived_from<Frame, detail::hand_requests>
auto make_task(Args&&... args) {
  Frame& frame = *new Frame(std::forward<Args>(args)...);
  return detail::adopt_frame(detail::hand_entry::install(detail::frame_extent::note(frame)));
}

namespace detail {

// The base of the library's own frames, which make requests of the worker directly.
template <class T = void>
class runtime_frame_of : public returning<T> {
 protected:
  static step issued() noexcept { return hand_requests::make_step(); }
};
using runtime_frame = runtime_frame_of<>;

}  // namespace detail
}  // namespace ramie
