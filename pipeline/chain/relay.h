// The loop of a chain that takes its values from a channel, gives them to one, or both. It waits
// for every value, so a line's calls through nodes would cost more than the transfers do. This runs
// the same steps in a coroutine that knows their types, and leaves the endings to the line.
#pragma once

#include <ramie/pipeline/chain/channel_steps.h>
#include <ramie/pipeline/chain/line.h>
#include <ramie/pipeline/chain/segment.h>

#include <algorithm>
#include <optional>
#include <type_traits>
#include <utility>

namespace ramie::detail {

// See node::relay. `Node` is a step_node or a segment.
template <class Node>
task<flow> relay_through(node& steps, relay_job& job) {
  using input = typename Node::input;
  using output = typename Node::last_output;
  auto& self = static_cast<Node&>(steps);
  std::optional<value_of<output>> made;
  const auto keep = [&made](value_of<output>& value) RAMIE_INLINE_LAMBDA {
    made.emplace(std::move(value));
    return flow::paused;
  };
  using outlet = outflow<output, decltype(keep)>;

  flow state = flow::more;
  while (job.values < job.most && state != flow::done) {
    if constexpr (std::is_void_v<input>) {
      int spent = 0;
      {
        meter limit(*this_worker, std::min(this_worker->this_turn().left(), job.most - job.values));
        state = self.resume_through(outlet{keep, limit});
        spent = limit.spent;
      }
      job.values += spent;
      if (state == flow::waiting) {
        co_await suspension();
      } else if (spent > 1 || !made) {
        co_await checkpoint(spent, false);
      }
    } else {
      const auto take = [&](std::optional<input>& value) RAMIE_INLINE_LAMBDA {
        if (!value) return flow::done;
        ++job.values;
        meter limit(*this_worker, 1);
        return self.push_through(*value, outlet{keep, limit});
      };
      auto& reading = *static_cast<read_step<input>*>(job.reading);
      if (!Node::may_wait || reading.stop == nullptr) {
        auto value = co_await reading.in.next();
        state = take(value);
      } else if constexpr (Node::may_wait) {  // as a divert does
        auto either = select_first(reading.stop->in.read(), reading.in.next());
        auto won = co_await either;
        state = take(std::get<1>(won));
      }
    }
    if (Node::may_wait && state == flow::paused && !made) break;  // the line resumes the step
    if constexpr (!std::is_void_v<output>) {
      if (!made) continue;
      auto& writing = *static_cast<write_step<output>*>(job.writing);
      job.is_writing = true;
      writing.has_readers = co_await writing.out.offer(std::move(*made));
      if (!writing.has_readers) co_return flow::done;
      job.is_writing = false;
      made.reset();
    }
  }
  co_return state == flow::done ? state : flow::paused;
}

// Tells the line what `made` can do beside a channel.
template <class Node>
void offer_relay(Node& made) noexcept {
  constexpr bool is_whole =
      std::is_void_v<typename Node::input> && std::is_void_v<typename Node::last_output>;
  if constexpr (!Node::pauses_midway && !is_whole) made.relay = &relay_through<Node>;
}

}  // namespace ramie::detail
