// Stages that let their two sides go at different speeds.
#pragma once

#include <ramie/channels/select.h>
#include <ramie/pipeline/lift.h>
#include <ramie/sched/timers.h>

#include <chrono>
#include <cstddef>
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

  template <class T>
  reader<T> wire(circuit& feeders, reader<T> in) && {
    return feeders.add_buffer(std::move(in), capacity_);
  }

 private:
  std::size_t capacity_;
};

}  // namespace detail

// Lets the part before it get up to `capacity` values ahead of the part after it.
inline auto buffer(std::size_t capacity) { return detail::buffer_stage(capacity); }

// Never holds up the part before it: while the part after it is busy, each value replaces the one
// that waits. No value is given twice, and the last is always given.
inline auto latch() {
  auto body = []<class T>(reader<T> in, writer<T> out) -> task<> {
    std::optional<T> latest = co_await in.next();
    while (latest) {
      auto won = co_await select_first(out.offer(std::move(*latest)), in.next());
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
  };
  return stage(std::move(body)).of_kind("latch");
}

// Gives vectors of `count` values, and at the end of input what is left. A vector also goes out
// once `span` has passed since its first value was read. None is ever empty.
template <class Rep, class Period>
auto chunk(std::size_t count, std::chrono::duration<Rep, Period> span) {
  if (count == 0) detail::misuse("chunk() needs a count of at least 1");
  auto body = [count, span = detail::saturate(span)]<class T>(
                  reader<T> in, writer<std::vector<T>> out) -> task<> {
    while (auto first = co_await in.next()) {
      const time_point deadline = detail::later(now(), span);
      std::vector<T> values;
      values.push_back(std::move(*first));
      while (values.size() < count) {
        auto won = co_await select_first(sleep_until(deadline), in.next());
        if (won.index() == 0 || !std::get<1>(won)) break;
        values.push_back(std::move(*std::get<1>(won)));
      }
      co_await out.write(std::move(values));
    }
  };
  return stage(std::move(body)).of_kind("chunk");
}

// The same with no time limit.
inline auto chunk(std::size_t count) {
  if (count == 0) detail::misuse("chunk() needs a count of at least 1");
  auto body = [count]<class T>(reader<T> in, writer<std::vector<T>> out) -> task<> {
    std::vector<T> values;
    while (auto value = co_await in.next()) {
      values.push_back(std::move(*value));
      if (values.size() < count) continue;
      co_await out.write(std::move(values));
      values.clear();
      values.reserve(count);
    }
    if (!values.empty()) co_await out.write(std::move(values));
  };
  return stage(std::move(body)).of_kind("chunk");
}

}  // namespace ramie
