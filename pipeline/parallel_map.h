// map() on several fibres at once.
#pragma once

#include <ramie/pipeline/lift.h>
#include <ramie/sched/combinators.h>

#include <cstddef>
#include <functional>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

namespace ramie {
namespace detail {

// One seat in a ring around which a single turn travels. When a seat goes, so do its neighbours,
// once they next need it.
class seat {
 public:
  // The first seat has the turn.
  static std::vector<seat> ring(std::size_t size);

  [[nodiscard]] auto await_turn() const noexcept { return from_previous_.read(); }
  [[nodiscard]] auto pass_turn() const { return to_next_.write(std::monostate()); }

 private:
  reader<std::monostate> from_previous_;
  writer<std::monostate> to_next_;
};

// Lanes take turns to read, and turns in the same order to write. No value is held anywhere else.
template <class F, class In, class Out>
task<> map_lane(F f, reader<In> in, writer<Out> out, seat reading, seat writing) {
  for (;;) {
    co_await reading.await_turn();
    In value = co_await in.read();
    co_await reading.pass_turn();
    std::optional<Out> result;
    if constexpr (is_task<handed_back<F, In>>) {
      result.emplace(co_await hand_to(f, value));
    } else {
      result.emplace(hand_to(f, value));
    }
    co_await writing.await_turn();
    co_await out.write(std::move(*result));
    co_await writing.pass_turn();
  }
}

}  // namespace detail

// As map(), in the same order, with up to `width` values in flight. On a pool `f` runs on several
// threads at once; if calling it changes it, each lane has a copy of its own.
template <class F>
auto parallel_map(std::size_t width, F f) {
  if (width == 0) detail::misuse("parallel_map() needs a width of at least 1");
  return stage<detail::input_for<F>>(
      [width, f = std::move(f)]<class T>(reader<T> in,
                                         writer<detail::outcome_of<F, T>> out) -> task<> {
        using lane_function =
            std::conditional_t<detail::takes<const F, T>, std::reference_wrapper<const F>, F>;
        auto reading = detail::seat::ring(width);
        auto writing = detail::seat::ring(width);
        std::vector<task<>> lanes;
        lanes.reserve(width);
        for (std::size_t i = 0; i < width; ++i) {
          lanes.push_back(detail::map_lane<lane_function>(f, in, out, std::move(reading[i]),
                                                          std::move(writing[i])));
        }
        co_await all(std::move(lanes));
      });
}

}  // namespace ramie
