// map() and for_each() with several calls under way at once.
//
// On a pool the calls run on several threads. If calling `f` changes it, there is a copy for each
// call that may be under way; otherwise they share it. If `f` gives a task, that is awaited, and
// `starved` is thrown if it is reaped.
#pragma once

#include <ramie/pipeline/detail/work_window.h>
#include <ramie/pipeline/lift.h>
#include <ramie/sched/group/group.h>

#include <cstddef>
#include <deque>
#include <optional>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

namespace ramie {

// Upper limits for parallel_map(). ramie chooses those that are left out.
struct parallel_options {
  std::optional<std::size_t> width = std::nullopt;   // calls under way at once
  std::optional<std::size_t> window = std::nullopt;  // values taken but not yet passed on
};

namespace detail {

// One run of a parallel part. `Out` is void if the results are dropped.
template <class F, class In, class Out>
class parallel_run {
 public:
  using output = std::conditional_t<std::is_void_v<Out>, std::monostate, writer<Out>>;

  static task<> run(work_window::limits wanted, const F& f, reader<In> in, output out) {
    wanted.calls_may_wait = calls_may_wait;
    parallel_run self(wanted, f);
    if constexpr (!calls_may_wait) {
      if (!wanted.window && this_worker->home().worker_count() == 1) {
        co_return co_await self.map_in_place(std::move(in), std::move(out));
      }
    }
    const std::size_t width = self.window_.width();
    std::vector<std::optional<std::monostate>> results(width + 2);
    group fibres(group::goal::all);
    fibres.add(self.drain(std::move(out)), results[width]);
    for (std::size_t i = 0; i < width; ++i)
      fibres.add(self.map(i), results[i], self.window_.lane_identity());
    fibres.add(self.feed(std::move(in)), results[width + 1]);
    co_await fibres.run();
  }

 private:
  static constexpr bool calls_may_wait = is_task<handed_back<F, In>>;
  static constexpr bool shares_function = takes<const F, In>;

  struct item : work_window::item {
    std::optional<In> value;
    std::optional<value_of<Out>> result;
  };

  parallel_run(const work_window::limits& wanted, const F& f) : window_(wanted), shared_(f) {
    if constexpr (!shares_function) {
      for (std::size_t i = 0; i < window_.width(); ++i) copies_.push_back(f);
    }
  }

  // Where it can, it deals values to the copies in turn, so that timing does not decide which
  // copy sees which value.
  auto& function_for(std::size_t number, std::size_t mapper) noexcept {
    if constexpr (shares_function) {
      return shared_;
    } else {
      return copies_[window_.is_no_longer_than_wide() ? number % copies_.size() : mapper];
    }
  }

  // One worker can make only one call at a time, and this way is twice as fast on the map rows.
  task<> map_in_place(reader<In> in, [[maybe_unused]] output out) {
    auto& f = function_for(0, 0);
    while (auto value = co_await in.next()) {
      if constexpr (std::is_void_v<Out>) {
        static_cast<void>(hand_to(f, *value));
      } else {
        Out result = hand_to(f, *value);
        co_await out.write(std::move(result));
      }
    }
  }

  task<> feed(reader<In> in) {
    const work_window::membership member(window_, &work_window::feeder_leaves);
    for (;;) {
      for (std::optional<work_window::item*> free = window_.reserve(); free;) {
        item& each = *free != nullptr ? static_cast<item&>(**free) : items_.emplace_back();
        each.value.emplace(co_await in.read());
        free = window_.submit(each);
      }
      co_await window_.room();
    }
  }

  // It owes a value, so the group throws `starved` if it is reaped in a call.
  task<std::monostate> map(std::size_t mapper) {
    const work_window::membership member(window_, &work_window::mapper_leaves);
    work_window::batch& own = window_.batch_of(mapper);
    for (;;) {
      if (!window_.take_batch(own)) {
        const std::optional<std::monostate> signal = co_await window_.work();
        if (!signal) co_return std::monostate();
        continue;
      }
      for (item* each = nullptr; (each = static_cast<item*>(window_.advance(own, each)));) {
        auto& f = function_for(each->number, mapper);
        if constexpr (std::is_void_v<Out> && calls_may_wait) {
          co_await hand_to(f, *each->value);
        } else if constexpr (std::is_void_v<Out>) {
          static_cast<void>(hand_to(f, *each->value));
        } else if constexpr (calls_may_wait) {
          each->result.emplace(co_await hand_to(f, *each->value));
        } else {
          each->result.emplace(hand_to(f, *each->value));
        }
      }
      // With more to do it would not wait, and its results would not be passed on.
      if (window_.has_pending()) co_await yield();
    }
  }

  task<> drain([[maybe_unused]] output out) {
    const work_window::membership member(window_, &work_window::drainer_leaves);
    for (;;) {
      auto* each = static_cast<item*>(window_.take_results());
      if (each == nullptr) co_await window_.results();
      for (; each != nullptr; each = static_cast<item*>(each->next)) {
        if constexpr (!std::is_void_v<Out>) co_await out.write(std::move(*each->result));
        each->result.reset();
        each->value.reset();  // only now, as the result may point into it
      }
    }
  }

  work_window window_;
  std::deque<item> items_;  // as many as have been in flight together
  const F& shared_;
  std::deque<F> copies_;
};

template <class F>
auto parallel_stage(work_window::limits wanted, F f) {
  auto body = [wanted, f = std::move(f)]<class T>(reader<T> in,
                                                  writer<outcome_of<F, T>> out) -> task<> {
    return parallel_run<F, T, outcome_of<F, T>>::run(wanted, f, std::move(in), std::move(out));
  };
  return stage<input_for<F>>(std::move(body))
      .of_kind(wanted.keeps_order ? "parallel_map" : "parallel_map_unordered");
}

}  // namespace detail

// As map(), in the same order, within the given limits.
template <class F>
auto parallel_map(parallel_options limits, F f) {
  if (limits.width == 0U) detail::misuse("parallel_map() needs a width of at least 1");
  if (limits.window == 0U) detail::misuse("parallel_map() needs a window of at least 1");
  return detail::parallel_stage({.width = limits.width, .window = limits.window}, std::move(f));
}

// The same, with limits that suit the scheduler or pool and the time that a call takes.
template <class F>
auto parallel_map(F f) {
  return parallel_map(parallel_options(), std::move(f));
}

// The same, with at most `width` values in flight.
template <class F>
auto parallel_map(std::size_t width, F f) {
  return parallel_map({.width = width, .window = width}, std::move(f));
}

// As map(), with up to `width` calls under way. Results are passed on as they are ready.
template <class F>
auto parallel_map_unordered(std::size_t width, F f) {
  if (width == 0) detail::misuse("parallel_map_unordered() needs a width of at least 1");
  return detail::parallel_stage({.width = width, .keeps_order = false}, std::move(f));
}

// As for_each(), with up to `width` calls under way.
template <class F>
auto parallel_for_each(std::size_t width, F f) {
  if (width == 0) detail::misuse("parallel_for_each() needs a width of at least 1");
  auto body = [width, f = std::move(f)]<class T>(reader<T> in) -> task<>
    requires detail::takes<F, T>
  {
    return detail::parallel_run<F, T, void>::run({.width = width, .keeps_order = false}, f,
                                                 std::move(in), {});
  };
  return sink<detail::input_for<F>>(std::move(body)).of_kind("parallel_for_each");
}

}  // namespace ramie
