// Pipelines that are not a line: several sources into one, and one into several sinks.
#pragma once

#include <ramie/pipeline/stages.h>
#include <ramie/sched/combinators.h>

#include <cstddef>
#include <optional>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

namespace ramie {
namespace detail {

template <class S>
concept source_part = part_in_role<S, role::source>;

template <class S>
struct one_source : std::type_identity<S> {};
template <class S>
struct one_source<std::vector<S>> : std::type_identity<S> {};

template <class S>
concept source_or_vector = source_part<typename one_source<S>::type>;

// It is not a fibre, but tells a pipeline which branch of a merge or a tee it is.
class [[nodiscard]] branch_number : public part_base<branch_number, role::stage> {
 public:
  template <class In>
  using output = In;

  explicit branch_number(std::size_t number) noexcept : number_(number) {}

  template <class T>
  reader<T> wire(circuit& feeders, reader<T> in) && {
    feeders.names.set_branch(number_);
    return in;
  }

 private:
  std::size_t number_;
};

// A pump is a pipeline that ends in forward_to().
using pumps = std::vector<task<bool>>;

task<> pump_together(pumps jobs);
task<> pump_in_turn(pumps jobs);

template <source_part Source, class T>
void add_pumps(pumps& jobs, Source& values, const writer<T>& out) {
  if constexpr (std::is_same_v<output_of<Source>, T>) {
    jobs.push_back(std::move(values) | branch_number(jobs.size() + 1) | forward_to(out));
  } else {
    mismatch<output_of<Source>, T>::report();
  }
}

template <class Source, class T>
void add_pumps(pumps& jobs, std::vector<Source>& sources, const writer<T>& out) {
  for (Source& values : sources) add_pumps(jobs, values, out);
}

// The source that pumps all of the given ones into its output, in the way of `run`.
template <class First, class... Rest>
auto pumped(task<> (*run)(pumps), First first, Rest... rest) {
  using value = output_of<typename one_source<First>::type>;
  return source([run, first = std::move(first),
                 ... rest = std::move(rest)](const writer<value>& out) mutable {
    pumps jobs;
    add_pumps(jobs, first, out);
    (add_pumps(jobs, rest, out), ...);
    return run(std::move(jobs));
  });
}

template <class... Sources>
class [[nodiscard]] zipped : public part_base<zipped<Sources...>, role::source> {
  using row = std::tuple<output_of<Sources>...>;

 public:
  template <class>
  using output = row;

  explicit zipped(Sources&&... sources) : sources_(std::move(sources)...) {}

  reader<row> wire(circuit& feeders, no_input none) && {
    return [&]<std::size_t... I>(std::index_sequence<I...> places) {
      inputs in{std::move(std::get<I>(sources_)).wire(feeders, none)...};
      return feeders.add_writer_of<row>(
          [&](const writer<row>& out) { return write_rows(places, std::move(in), out); }, "zip",
          any_channel);
    }(std::index_sequence_for<Sources...>());
  }

 private:
  using inputs = std::tuple<reader<output_of<Sources>>...>;

  template <std::size_t... I>
  static task<> write_rows(std::index_sequence<I...> /*places*/, inputs in,
                           const writer<row>& out) {
    for (;;) {
      std::tuple<std::optional<output_of<Sources>>...> cells;
      (static_cast<void>(std::get<I>(cells).emplace(co_await std::get<I>(in).read())), ...);
      row next(std::move(*std::get<I>(cells))...);
      co_await out.write(std::move(next));
    }
  }

  std::tuple<Sources...> sources_;
};

// Writes each value to every branch that still reads, and ends with the last of them.
template <class T>
task<> distribute(reader<T> in, std::vector<writer<T>> branches) {
  while (!branches.empty()) {
    T value = co_await in.read();
    for (writer<T>& out : branches) {
      T copy = &out == &branches.back() ? std::move(value) : T(value);
      if (!co_await out.offer(std::move(copy))) out.reset();
    }
    std::erase_if(branches, [](const writer<T>& out) { return !out; });
  }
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

  template <class T>
  task<output<T>> wire(circuit& feeders, reader<T> in) && {
    static_assert(std::is_copy_constructible_v<T>, "ramie: tee() needs values that can be copied");
    std::vector<writer<T>> outputs;
    const auto branch = [&]<class Sink>(Sink& last) -> task<output_of<Sink, T>> {
      auto ends = channel<T>();
      outputs.push_back(std::move(ends.out));
      // This wires the branch only when it starts, so tees within tees do not recurse.
      return as_task(from(std::move(ends.in)) | branch_number(outputs.size()) | std::move(last));
    };
    auto branches = std::apply([&](Sinks&... last) { return std::tuple{branch(last)...}; }, sinks_);
    feeders.names.next_part();
    feeders.add(distribute(std::move(in), outputs), outputs, "tee");
    feeders.name_sink("tee");
    return give<output<T>>(
        std::apply([](auto&... each) { return all(std::move(each)...); }, branches));
  }

 private:
  template <class Result, class Results>
  static task<Result> give(task<Results> branches) {
    co_return static_cast<Result>(co_await branches);
  }

  std::tuple<Sinks...> sinks_;
};

}  // namespace detail

// The values of all the sources as they come, until all have ended. Each argument is a source or a
// vector of sources.
template <detail::source_or_vector First, detail::source_or_vector... Rest>
auto merge(First first, Rest... rest) {
  return detail::pumped(detail::pump_together, std::move(first), std::move(rest)...)
      .of_kind("merge", detail::any_channel);
}

// The values of one source after another. Each starts only when the one before it has ended.
template <detail::source_or_vector First, detail::source_or_vector... Rest>
auto concat(First first, Rest... rest) {
  return detail::pumped(detail::pump_in_turn, std::move(first), std::move(rest)...)
      .of_kind("concat", detail::any_channel);
}

// Tuples of one value from each source, read in the order given, until one of them ends.
template <detail::source_part... Sources>
  requires(sizeof...(Sources) > 0)
auto zip(Sources... sources) {
  return detail::zipped<Sources...>(std::move(sources)...);
}

// A sink that feeds every value to each of `sinks`, at the pace of the slowest, until all have
// ended. If any has a result, it gives a tuple of them all, with std::monostate for void.
template <detail::part_in_role<detail::role::sink>... Sinks>
  requires(sizeof...(Sinks) > 0)
auto tee(Sinks... sinks) {
  return detail::tee_sink<Sinks...>(std::move(sinks)...);
}

}  // namespace ramie
