// Several sources as one.
#pragma once

#include <ramie/pipeline/compose.h>
#include <ramie/pipeline/detail/pump.h>

#include <cstddef>
#include <optional>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

namespace ramie {
namespace detail {

template <class S>
struct one_source : std::type_identity<S> {};
template <class S>
struct one_source<std::vector<S>> : std::type_identity<S> {};

template <class S>
concept source_or_vector = source_part<typename one_source<S>::type>;

// A source whose values are those of other sources. `start(writer_slot<T>)` gives its job.
template <class T, class Start>
class [[nodiscard]] pumping_source : public part_base<pumping_source<T, Start>, role::source> {
 public:
  template <class>
  using output = T;

  pumping_source(std::string_view kind, Start start) : kind_(kind), start_(std::move(start)) {}

  supply<T> wire(circuit& feeders, no_input /*none*/) && {
    return {{.part = feeders.names.add_part(kind_), .input = any_channel}, std::move(start_)};
  }

 private:
  std::string_view kind_;
  Start start_;
};

using pumps = std::vector<task<sequel>>;

task<> pump_together(pumps jobs);
task<sequel> pump_in_turn(pumps jobs);

template <bool InTurn, source_part Source, class T>
void add_pumps(pumps& jobs, Source& values, const writer<T>& out) {
  jobs.push_back(pump(std::move(values), out, jobs.size() + 1, InTurn));
}

template <bool InTurn, class Source, class T>
void add_pumps(pumps& jobs, std::vector<Source>& sources, const writer<T>& out) {
  for (Source& values : sources) add_pumps<InTurn>(jobs, values, out);
}

// The sources are wired only when this starts, so those within them do not recurse.
template <bool InTurn, class T, class... Sources>
std::conditional_t<InTurn, task<sequel>, task<>> run_pumps(writer_slot<T> out, Sources... sources) {
  pumps jobs;
  (add_pumps<InTurn>(jobs, sources, *out), ...);
  if constexpr (InTurn) {
    co_return co_await pump_in_turn(std::move(jobs));
  } else {
    co_await pump_together(std::move(jobs));
  }
}

template <bool InTurn, class First, class... Rest>
auto pumped(std::string_view kind, First first, Rest... rest) {
  using value = output_of<typename one_source<First>::type>;
  auto start = [first = std::move(first),
                ... rest = std::move(rest)](writer_slot<value> out) mutable {
    return run_pumps<InTurn>(std::move(out), std::move(first), std::move(rest)...);
  };
  return pumping_source<value, decltype(start)>(kind, std::move(start));
}

template <class... Sources>
class [[nodiscard]] zipped : public part_base<zipped<Sources...>, role::source> {
  using row = std::tuple<output_of<Sources>...>;

 public:
  template <class>
  using output = row;

  explicit zipped(Sources&&... sources) : sources_(std::move(sources)...) {}

  supply<row> wire(circuit& feeders, no_input /*none*/) && {
    return [&]<std::size_t... I>(std::index_sequence<I...> places) {
      inputs in{wire_branch(feeders, std::get<I>(sources_))...};
      return supply<row>(
          {.part = feeders.names.add_part("zip"), .input = any_channel},
          [&](writer_slot<row> out) { return write_rows(places, std::move(in), std::move(out)); });
    }(std::index_sequence_for<Sources...>());
  }

 private:
  using inputs = std::tuple<reader<output_of<Sources>>...>;

  template <class Source>
  static reader<output_of<Source>> wire_branch(circuit& feeders, Source& values) {
    const circuit::branch outer = feeders.begin_branch();
    auto in = reader_of(feeders, std::move(values).wire(feeders, no_input()));
    feeders.end_branch(outer);
    return in;
  }

  template <std::size_t... I>
  static task<> write_rows(std::index_sequence<I...> /*places*/, inputs in, writer_slot<row> out) {
    for (;;) {
      std::tuple<std::optional<output_of<Sources>>...> cells;
      (static_cast<void>(std::get<I>(cells).emplace(co_await std::get<I>(in).read())), ...);
      row next(std::move(*std::get<I>(cells))...);
      co_await out->write(std::move(next));
    }
  }

  std::tuple<Sources...> sources_;
};

}  // namespace detail

// A source that gives the values of all its sources as they come, until all have ended. Each
// argument is a source or a vector of sources, and all give the same type.
template <detail::source_or_vector First, detail::source_or_vector... Rest>
auto merge(First first, Rest... rest) {
  return detail::pumped<false>("merge", std::move(first), std::move(rest)...);
}

// A source that gives the values of one source after another. Each starts only when the one before
// it has ended. The arguments are as for `merge`.
template <detail::source_or_vector First, detail::source_or_vector... Rest>
auto concat(First first, Rest... rest) {
  return detail::pumped<true>("concat", std::move(first), std::move(rest)...);
}

// A source that gives tuples of one value from each source, until one of them ends. They are read
// in the order given, and the values of an incomplete tuple are dropped.
template <detail::source_part... Sources>
  requires(sizeof...(Sources) > 0)
auto zip(Sources... sources) {
  return detail::zipped<Sources...>(std::move(sources)...);
}

}  // namespace ramie
