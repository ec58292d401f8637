// One stream into several sinks.
#pragma once

#include <ramie/pipeline/sources.h>
#include <ramie/rtl/wait/completion.h>
#include <ramie/sched/combinators.h>

#include <cstddef>
#include <exception>
#include <optional>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

namespace ramie {
namespace detail {

// It is not a fibre, but tells a pipeline which branch of a tee it is.
class [[nodiscard]] branch_number : public part_base<branch_number, role::stage> {
 public:
  template <class In>
  using output = In;

  explicit branch_number(std::size_t number) noexcept : number_(number) {}

  template <class Flow>
  Flow wire(circuit& feeders, Flow values) && {
    feeders.nest_as_outlet(number_);
    return values;
  }

 private:
  std::size_t number_;
};

// Writes each value to every branch that still reads, and ends with the last of them.
template <class T>
task<> distribute(reader<T> in, std::vector<writer<T>> branches) {
  while (!branches.empty()) {
    T value = co_await in.read();
    bool has_lost_one = false;
    for (writer<T>& out : branches) {
      T copy = &out == &branches.back() ? std::move(value) : T(value);
      const bool is_taken = co_await out.offer(std::move(copy));
      if (is_taken) continue;
      out.reset();
      has_lost_one = true;
    }
    if (has_lost_one) std::erase_if(branches, [](const writer<T>& out) { return !out; });
  }
}

// The failure of a tee's input must not cancel the branches that have earlier values still to deal
// with. So a branch gives that one, and throws only its own.
template <class Result>
task<value_or_error<Result>> run_branch(task<Result> branch, channel_watch input) {
  value_or_error<Result> outcome;
  try {
    if constexpr (std::is_void_v<Result>) {
      co_await branch;
      outcome.value.emplace();
    } else {
      outcome.value.emplace(co_await branch);
    }
  } catch (...) {
    outcome.error = std::current_exception();
    if (outcome.error != input.record().failure()) throw;
  }
  co_return std::move(outcome);
}

// The first mismatch among the branches' results, or else what the tee gives.
template <class... Results>
struct tee_result
    : std::conditional<(std::is_void_v<Results> && ...), void, std::tuple<value_of<Results>...>> {};

template <class Otherwise, class... Results>
struct first_mismatch_or : Otherwise {};
template <class Otherwise, class First, class... Rest>
struct first_mismatch_or<Otherwise, First, Rest...>
    : std::conditional_t<is_mismatch<First>, std::type_identity<First>,
                         first_mismatch_or<Otherwise, Rest...>> {};

// Each branch is a pipeline of its own, so that one which has ended leaves nothing to hold up the
// others.
template <class... Sinks>
class [[nodiscard]] tee_sink : public part_base<tee_sink<Sinks...>, role::sink> {
 public:
  template <class In>
  using output = typename first_mismatch_or<tee_result<output_of<Sinks, In>...>,
                                            output_of<Sinks, In>...>::type;

  explicit tee_sink(Sinks&&... sinks) : sinks_(std::move(sinks)...) {}

  template <class Flow, class T = typename Flow::value_type>
  task<output<T>> wire(circuit& feeders, Flow values) && {
    static_assert(std::is_copy_constructible_v<T>, "ramie: tee() needs values that can be copied");
    reader<T> in = reader_of(feeders, std::move(values));
    circuit::member plan{.part = feeders.names.add_part("tee"), .output = any_channel};
    plan.take_input(in);
    feeders.sink.part = plan.part;

    std::vector<writer<T>> outputs;
    const auto branch = [&]<class Sink>(Sink& last) {
      auto ends = channel<T>();
      outputs.push_back(std::move(ends.out));
      plan.writes.emplace_back(core_of(ends.in));
      channel_watch input(core_of(ends.in));
      // This wires the branch only when it starts, so tees within tees do not recurse.
      auto job =
          as_task(from(std::move(ends.in)) | branch_number(outputs.size()) | std::move(last));
      return run_branch(std::move(job), std::move(input));
    };
    auto branches = std::apply([&](Sinks&... last) { return std::tuple{branch(last)...}; }, sinks_);
    plan.job = distribute(std::move(in), std::move(outputs));
    feeders.add(std::move(plan));
    return give<output<T>>(
        std::apply([](auto&... each) { return all(std::move(each)...); }, branches));
  }

 private:
  template <class Result, class Outcomes>
  static task<Result> give(task<Outcomes> branches) {
    Outcomes outcomes = co_await branches;
    const auto take_all = [](auto&... each) {
      ((each.error ? std::rethrow_exception(each.error) : void()), ...);
      if constexpr (!std::is_void_v<Result>) return Result(std::move(*each.value)...);
    };
    co_return std::apply(take_all, outcomes);
  }

  std::tuple<Sinks...> sinks_;
};

}  // namespace detail

// A sink that copies each value to every one of `sinks` that still reads, at the pace of the
// slowest. The values must be copyable. It ends when all of the sinks have. If any has a result, it
// gives a tuple of them all, with `std::monostate` for void. If one of them throws, the others are
// cancelled.
template <detail::part_in_role<detail::role::sink>... Sinks>
  requires(sizeof...(Sinks) > 0)
auto tee(Sinks... sinks) {
  return detail::tee_sink<Sinks...>(std::move(sinks)...);
}

}  // namespace ramie
