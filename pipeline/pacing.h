// Stages that let their two sides go at different speeds.
#pragma once

#include <ramie/channels/select.h>
#include <ramie/pipeline/detail/next_or_failure.h>
#include <ramie/pipeline/detail/step_part.h>
#include <ramie/pipeline/lift.h>
#include <ramie/sched/timers.h>

#include <chrono>
#include <cstddef>
#include <exception>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

namespace ramie {
namespace detail {

// It is not a fibre, but the capacity of the channel between its neighbours.
class [[nodiscard]] buffer_stage : public part_base<buffer_stage, role::stage> {
 public:
  template <class In>
  using output = In;

  explicit buffer_stage(std::size_t capacity) noexcept : capacity_(capacity) {}

  template <class Flow>
  auto wire(circuit& feeders, Flow values) && {
    if constexpr (is_supply<Flow>) {
      values.add_buffer(feeders, capacity_);
      return values;
    } else {
      feeders.names.next_part();
      return pending_buffer<Flow>{std::move(values), capacity_};
    }
  }

 private:
  std::size_t capacity_;
};

template <class Count, class In>
struct chunk_step {
  using input = In;
  using output = std::vector<In>;

  explicit chunk_step(Count size) noexcept : count(size) {}

  template <class Next>
  RAMIE_INLINE flow push(In&& value, const Next& next) {
    if (values.empty() && has_filled_one) values.reserve(count);
    values.push_back(std::move(value));
    if (values.size() < count) return flow::more;
    has_filled_one = true;
    return next(std::exchange(values, {}));
  }

  template <class Next>
  flow finish(bool /*has_failed*/, const Next& next) {
    return values.empty() ? flow::more : next(std::exchange(values, {}));
  }

  Count count;
  std::vector<In> values;
  bool has_filled_one = false;  // until then the count may be far more than will ever come
};

template <class T>
task<> keep_latest(reader<T> in, writer<T> out) {
  held_failure failure;
  std::optional<T> latest = co_await in.next();
  while (latest) {
    auto won = co_await select_first(out.offer(std::move(*latest)), next_or_failure(in, failure));
    if (won.index() == 0) {
      if (!std::get<0>(won)) break;
      latest.emplace(co_await in.read());
    } else if (std::optional<T>& newer = std::get<1>(won)) {
      latest.emplace(std::move(*newer));
    } else {
      co_await out.write(std::move(*latest));
      break;
    }
  }
  failure.rethrow_if_any();
}

template <class T>
task<> chunk_in_time(std::size_t count, duration span, reader<T> in, writer<std::vector<T>> out) {
  held_failure failure;
  while (auto first = co_await in.next()) {
    const time_point deadline = later(now(), span);
    std::vector<T> values;
    values.push_back(std::move(*first));
    while (values.size() < count) {
      auto won = co_await select_first(sleep_until(deadline), next_or_failure(in, failure));
      if (won.index() == 0 || !std::get<1>(won)) break;
      values.push_back(std::move(*std::get<1>(won)));
    }
    co_await out.write(std::move(values));
    failure.rethrow_if_any();
  }
}

}  // namespace detail

// A stage that lets the part before it get up to `capacity` values ahead of the part after it. What
// it holds is passed on before a failure, and dropped if the pipeline stops early.
//
// It is left out where it can change nothing: inside a fused loop whose source may be read ahead
// and whose sink never waits.
inline auto buffer(std::size_t capacity) { return detail::buffer_stage(capacity); }

// A stage that gives the latest value, and drops those that a busy reader misses. It never holds up
// the part before it: each value replaces the one that waits. No value is given twice, and the last
// is always given. It has a fibre of its own.
inline auto latch() {
  const auto body = []<class T>(reader<T> in, writer<T> out) -> task<> {
    return detail::keep_latest(std::move(in), std::move(out));
  };
  return stage(body).of_kind("latch");
}

// As `chunk(count)`, but a vector also goes out once `span` has passed since its first value was
// read. It has a fibre of its own.
template <class Rep, class Period>
auto chunk(std::size_t count, std::chrono::duration<Rep, Period> span) {
  if (count == 0) detail::misuse("chunk() needs a count of at least 1");
  auto body = [count, span = detail::saturate(span)]<class T>(
                  reader<T> in, writer<std::vector<T>> out) -> task<> {
    return detail::chunk_in_time(count, span, std::move(in), std::move(out));
  };
  return stage(std::move(body)).of_kind("chunk");
}

// A stage that gives vectors of `count` values, and what is left when the input ends or fails. None
// is ever empty. A count of zero is a `usage_error`.
inline auto chunk(std::size_t count) {
  if (count == 0) detail::misuse("chunk() needs a count of at least 1");
  return detail::step_part<detail::role::stage, detail::chunk_step, std::size_t>("chunk", count);
}

}  // namespace ramie
