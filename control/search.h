// Backtracking: choice, backtrack and cut.
#pragma once

#include <ramie/control/copyable.h>

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

namespace ramie::detail {

class search_frame;

// A tracked variable. save() gives a function that puts its present value back.
struct tracked_variable {
  const void* address;
  std::function<std::function<void()>()> save;
};

}  // namespace ramie::detail

namespace ramie::control {

// Which of several choices of equal merit a search continues from.
enum class search_order : std::uint8_t {
  depth_first,   // the newest
  breadth_first  // the oldest
};

// What a search gives: the body's value, or `nullopt` if the alternatives ran out. For a body with
// no value it is a `bool`.
template <class T>
using search_result = std::conditional_t<std::is_void_v<T>, bool, std::optional<T>>;

// Runs a body that may make choices and take them back. A search is a part of the stack like any
// call, so each coroutine or fibre may have its own and be suspended in the middle of it.
//
// One object runs one body at a time, and must outlive the run. The members from `choice` to
// `merit` are for the body, and throw `usage_error` when none is running. A hand-written frame
// awaits their tasks with `call()`. The body must not leave its choices to other fibres, such as
// the children of `all`, `race`, `timeout` and `scope`.
class search {
 public:
  // Makes a search that breaks ties of merit by `order`. It cannot be copied or moved.
  explicit search(search_order order = search_order::depth_first) noexcept : order_(order) {}
  search(const search&) = delete;
  search& operator=(const search&) = delete;

  // Runs `body`, and goes back to a choice by restoring a copy of the stack. Every frame from the
  // body to a choice must be hand-written and `copyable`, or the choice throws `usage_error`. An
  // exception from the body ends the search and is passed on.
  template <class T>
  task<search_result<T>> run(task<T> body) {
    return explore<T>(false, [first = std::move(body)]() mutable { return std::move(first); });
  }

  // Runs `body()`, and goes back to a choice by running it again with the same answers to the
  // earlier ones. Its frames may be of any kind. It must make the same choices each time, though it
  // may backtrack sooner; any other change of course throws `usage_error`. An exception from the
  // body ends the search and is passed on.
  template <detail::makes_task Body>
  task<search_result<result_of<Body>>> replay(Body body) {
    return explore<result_of<Body>>(true, std::move(body));
  }

  // ---- For the body.

  // Gives 0, and then 1 to `count - 1` as the search comes back to it. If `count` is 0, it
  // backtracks.
  task<std::size_t> choice(std::size_t count);

  // Gives the next alternative of the latest choice, and restores nothing. If none is left, it
  // backtracks.
  task<std::size_t> next_choice();

  // Destroys the body's frames, and continues from the best choice that has an alternative left. If
  // there is none, the search ends with no result.
  task<> backtrack();

  // Drops the remaining alternatives of the latest choice, and backtracks.
  task<> cut();

  // Drops the remaining alternatives of every choice, and continues.
  void commit();

  // Sets the merit of the choices that follow, for a best-first search. The search always continues
  // from the choice of highest merit, so a new choice gives way to a better old one. Throws
  // `usage_error` for NaN.
  void set_merit(double merit);

  // The current merit. It starts at 0, and going back to a choice restores it.
  [[nodiscard]] double merit() const;

  // Whether `replay` is rerunning the body towards an earlier choice. While it is, the body should
  // skip what must not happen twice.
  [[nodiscard]] bool is_replaying() const noexcept;

  // ---- Between runs.

  // Has a variable outside the frames restored along with them. It is copied at each choice, so it
  // may be a container. It must last as long as it is tracked. Throws `usage_error` during a run.
  template <std::copyable T>
  void track(T& variable) {
    untrack(variable);
    tracked_.push_back({std::addressof(variable), [&variable] {
                          return [&variable, saved = variable] { variable = saved; };
                        }});
  }

  // Undoes `track(variable)`, if that was called. Throws `usage_error` during a run.
  template <class T>
  void untrack(const T& variable) {
    forget(std::addressof(variable));
  }

 private:
  friend class detail::search_frame;

  template <class T, class Body>
  task<search_result<T>> explore(bool replays, Body body) {
    std::optional<detail::value_of<T>> result;
    const auto start = [&] {
      using access = detail::task_access;
      task<T> attempt = body();
      const detail::destination<detail::value_of<T>> target(&result, true);
      return access::adopt<void>(access::release(attempt, target), nullptr);
    };
    bool found = false;
    task<> whole = run_turn(replays, start, found);
    co_await whole;
    if constexpr (std::is_void_v<T>) {
      co_return found;
    } else {
      co_return std::move(result);
    }
  }

  task<> run_turn(bool replays, std::function<task<>()> start, bool& found);
  void forget(const void* variable);

  const search_order order_;
  std::vector<detail::tracked_variable> tracked_;
  detail::search_frame* running_ = nullptr;
};

}  // namespace ramie::control
