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

// Which of the choice points of equal merit a search goes on from: the newest or the oldest.
enum class search_order : std::uint8_t { depth_first, breadth_first };

// What a search gives: the value of a body that returned, or nothing if the choices ran out.
template <class T>
using search_result = std::conditional_t<std::is_void_v<T>, bool, std::optional<T>>;

// Runs a body that may make choices and take them back. A search is a part of the stack like any
// call, so each coroutine or fibre may have its own and be suspended in the middle of it. One
// object runs one body at a time.
class search {
 public:
  explicit search(search_order order = search_order::depth_first) noexcept : order_(order) {}
  search(const search&) = delete;
  search& operator=(const search&) = delete;

  // Runs `body`, and goes back to a choice by restoring a copy of the stack. Every frame between
  // the body and a choice has to be `copyable`.
  template <class T>
  task<search_result<T>> run(task<T> body) {
    return explore<T>(false, [first = std::move(body)]() mutable { return std::move(first); });
  }

  // Runs `body()`, and goes back to a choice by running it again with the same answers to the
  // earlier ones. Its frames may be of any kind, but it has to make the same choices each time.
  template <detail::makes_task Body>
  task<search_result<result_of<Body>>> replay(Body body) {
    return explore<result_of<Body>>(true, std::move(body));
  }

  // ---- For the body. A hand-written frame awaits these with call().

  // Gives 0, and then 1 to `count - 1` as the search comes back. With no alternative it backtracks.
  task<std::size_t> choice(std::size_t count);

  // Gives the next alternative of the latest choice and restores nothing, or else backtracks.
  task<std::size_t> next_choice();

  // Destroys the body's frames, and goes on from the best choice that has an alternative left.
  task<> backtrack();

  // Drops what is left of the latest choice, and backtracks.
  task<> cut();

  // Drops what is left of every choice, and goes on.
  void commit();

  // A choice has the merit that was set when it was made, at first 0, and the search always goes on
  // from the highest: a new choice gives way to a better old one. Going back restores the merit.
  void set_merit(double merit);
  [[nodiscard]] double merit() const;

  // Whether the body is going over old ground, and should leave out what must not happen twice.
  [[nodiscard]] bool is_replaying() const noexcept;

  // ---- Between runs.

  // Has a variable outside the frames restored along with them.
  template <std::copyable T>
  void track(T& variable) {
    untrack(variable);
    tracked_.push_back({std::addressof(variable), [&variable] {
                          return [&variable, saved = variable] { variable = saved; };
                        }});
  }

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
