// generator<T>: a coroutine that gives a sequence of values.
#pragma once

#include <ramie/control/generator_core.h>

#include <coroutine>
#include <cstddef>
#include <iterator>
#include <optional>
#include <source_location>
#include <type_traits>
#include <utility>

namespace ramie::control {
template <class T>
class generator;
}

namespace ramie::detail {

template <class T>
struct valued_generator final : generator_core {
  using generator_core::generator_core;
  std::optional<T> value;  // yielded, and not yet passed over
};

// A co_await inside a generator. Whatever is awaited becomes a call, since that can be put off
// until there is a fibre to run it.
template <class T>
class generator_await {
 public:
  generator_await(generator_core& frames, task<T> job) noexcept
      : frames_(&frames), job_(std::move(job)) {}

  [[nodiscard]] bool await_ready() const noexcept { return false; }

  template <class Promise>
  void await_suspend(std::coroutine_handle<Promise> frame,
                     std::source_location site = std::source_location::current()) {
    note_site(frame, site);
    frames_->call_on_fibre(task_access::release(job_, destination<value_of<T>>(&result_, true)));
  }

  T await_resume() {
    this_worker->rethrow_error();
    if constexpr (!std::is_void_v<T>) return std::move(*result_);
  }

 private:
  generator_core* frames_;
  task<T> job_;
  std::optional<value_of<T>> result_;
};

// A co_yield: of a value that is in place already or, with `nested`, of all that another gives.
class generator_yield : public std::suspend_always {
 public:
  generator_yield(generator_core& frames, frame_ptr nested) noexcept
      : frames_(&frames), nested_(nested) {}

  void await_suspend(std::coroutine_handle<> /*frame*/) const noexcept {
    // If the generator has been dropped meanwhile, this is the end of the frames.
    const stack_ref<generator_core> frames(frames_);
    nested_ ? frames->call(nested_) : frames->deliver();
  }
  void await_resume() const { frames_->rethrow_error(); }

 private:
  generator_core* frames_;
  frame_ptr nested_;
};

template <class T>
class generator_promise : public promise_base {
 public:
  control::generator<T> get_return_object() noexcept { return control::generator<T>(*this); }

  template <class U = T>
    requires std::convertible_to<U&&, T>
  generator_yield yield_value(U&& value) {
    frames->value.emplace(std::forward<U>(value));
    return {*frames, {}};
  }

  generator_yield yield_value(control::generator<T>&& nested) {
    if (!nested.body_) misuse("co_yield of a generator that has started, or was moved from");
    nested.promise_->frames = frames;
    return {*frames, task_access::release(nested.body_)};
  }

  // What is not a job gets a task's error.
  template <class A>
  static decltype(auto) await_transform(A&& other) noexcept {
    return promise_base::await_transform(std::forward<A>(other));
  }

  template <work W>
  auto await_transform(W&& job) {
    return generator_await(*frames,
                           as_borrowing_task(static_cast<std::remove_reference_t<W>&&>(job)));
  }

  void return_void() noexcept {}
  void unhandled_exception() noexcept { frames->keep_error(); }
  std::suspend_never final_suspend() noexcept {
    frames->leave(*this);
    return {};
  }

  valued_generator<T>* frames = nullptr;  // set before it starts
};

template <class T>
class RAMIE_AWAITABLE generator_next {
 public:
  explicit generator_next(valued_generator<T>& frames) noexcept : frames_(&frames) {}

  [[nodiscard]] bool await_ready() const noexcept { return frames_->value.has_value(); }

  template <class Promise>
  bool await_suspend(std::coroutine_handle<Promise> frame,
                     std::source_location site = std::source_location::current()) {
    note_site(frame, site);
    return frames_->run_on(*this_worker);
  }

  std::optional<T> await_resume() {
    frames_->rethrow_error();
    std::optional<T> value = std::move(frames_->value);
    frames_->value.reset();
    return value;
  }

 private:
  stack_ref<valued_generator<T>> frames_;
};

}  // namespace ramie::detail

namespace ramie::control {

// The return type of a coroutine that produces values with `co_yield`. It is a move-only input
// range, inside a fibre or not, and starts when the first value is asked for. The body may
// `co_await` whatever a task may.
//
// `co_yield` of another `generator<T>`, which must not have started, gives all of that one's
// values, each at a cost that does not grow with the depth. An exception ends the generator and
// reaches the consumer. Dropping a generator destroys its frames, innermost first.
//
// Asking for a value throws `usage_error` if the generator is empty, or is already working on one.
template <class T>
class [[nodiscard("a generator does nothing until it is asked for a value")]] generator {
  static_assert(std::is_object_v<T> && !std::is_const_v<T>,
                "ramie: a generator gives values; yield a pointer or a std::reference_wrapper");

 public:
  // For the library: the compiler looks for this name.
  using promise_type = detail::generator_promise<T>;

  // The type of the values.
  using value_type = T;

  // An input iterator over the values. It must not outlive the generator.
  class iterator {
   public:
    // The standard iterator types.
    using iterator_concept = std::input_iterator_tag;
    using value_type = T;
    using difference_type = std::ptrdiff_t;

    // Makes an iterator that can only be assigned to.
    iterator() = default;

    // The current value, which may be moved from. Throws `usage_error` at the end.
    T& operator*() const {
      if (!frames_->value) detail::misuse("a generator's iterator was read at its end");
      return *frames_->value;
    }
    T* operator->() const { return std::addressof(**this); }

    // Runs the body up to its next value, and throws its exception if it fails.
    iterator& operator++() {
      frames_->value.reset();
      frames_->run_in_place();
      return *this;
    }
    void operator++(int) { ++*this; }

    // Whether the values have ended.
    bool operator==(std::default_sentinel_t /*end*/) const noexcept { return !frames_->value; }

   private:
    friend generator;
    explicit iterator(detail::valued_generator<T>& frames) noexcept : frames_(&frames) {}

    detail::valued_generator<T>* frames_ = nullptr;
  };

  // Makes an empty generator.
  generator() = default;

  // Whether it has a body, finished or not.
  explicit operator bool() const noexcept { return body_ || frames_; }

  // Gives an iterator at the first value that no increment or `next()` has passed over. So a second
  // loop starts at the value where the last one stopped.
  //
  // An iterator blocks its thread as a nested `ramie::run` does: what the body awaits runs on a
  // scheduler of the generator's own. A read or write there that can never complete ends the range.
  iterator begin() {
    iterator first(frames());
    return first == end() ? ++first : first;
  }

  // The end of the range.
  static std::default_sentinel_t end() noexcept { return {}; }

  // Awaited: gives the next value, or `nullopt` at the end, or throws the body's exception. The
  // body runs as part of the awaiting fibre, so it may use that fibre's channels and clock. If it
  // makes a read or write that can never complete, that fibre is reaped.
  detail::generator_next<T> next() { return detail::generator_next<T>(frames()); }

 private:
  friend promise_type;

  explicit generator(promise_type& promise) noexcept
      : body_(detail::task_access::adopt<void>(detail::frame_ptr(promise), nullptr)),
        promise_(&promise) {}

  // Made on first use, so that a nested generator costs its frame and no more.
  detail::valued_generator<T>& frames() {
    if (frames_) return *frames_;
    if (!body_) detail::misuse("the generator is empty: it was moved from, or never made");
    promise_->frames = new detail::valued_generator<T>(std::move(body_));
    frames_ = detail::stack_ref(promise_->frames);
    return *frames_;
  }

  task<> body_;  // until it starts
  promise_type* promise_ = nullptr;
  detail::stack_ref<detail::valued_generator<T>> frames_;
};

}  // namespace ramie::control
