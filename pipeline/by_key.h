// Running a stage on several cores, with the values of each key in order.
#pragma once

#include <ramie/pipeline/chain/collect_step.h>
#include <ramie/pipeline/chain/deal_step.h>
#include <ramie/pipeline/detail/step_part.h>

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace ramie {
namespace detail {

template <class Key, class Stage>
struct key_settings {
  using key_type = Key;
  using stage_type = Stage;

  std::optional<std::size_t> width;
  Key key;
  Stage stage;
};

struct hashable_key {};

template <class Given>
struct mismatch<Given, hashable_key> {
  static constexpr void report() {
    static_assert(can_feed<Given, hashable_key>,
                  "ramie: the key of by_key() has to be of a type that std::hash takes");
  }
};

// The copies are branches of the pipeline's own circuit, between two chains.
template <class Settings, class In>
  requires std::invocable<typename Settings::key_type&, const In&>
class by_key_wiring {
  using key = typename Settings::key_type;
  using stage = typename Settings::stage_type;

 public:
  using output = std::conditional_t<std::default_initializable<std::hash<key_of<key, In>>>,
                                    output_of<stage, In>, mismatch<key_of<key, In>, hashable_key>>;
  static constexpr bool wires_itself = true;

  template <class Flow>
  static supply<output> wire(circuit& feeders, Flow& values, Settings given,
                             std::string_view kind) {
    const std::size_t width = given.width.value_or(this_worker->team_size());
    placed<deal_step<key, In>> deal{deal_step<key, In>(std::move(given.key)),
                                    feeders.names.add_part(kind)};
    std::vector<reader<In>> inputs;
    circuit::member plan;
    while (inputs.size() < width) {
      inputs.push_back(deal.logic.add_copy(paced_buffer::capacity_for(sizeof(In), width)));
      plan.writes.emplace_back(core_of(inputs.back()));
    }
    built before = build(feeders, values, deal);
    before.last->channel = any_channel;
    static_cast<step_node<deal_step<key, In>>*>(before.last)->logic.may_batch =
        before.steps->may_batch();
    plan.steps = before.steps.get();
    plan.job = chain::run<void>(std::move(before.steps), nullptr);
    const copies all{.feeders = feeders,
                     .original = given.stage,
                     .dealer = feeders.add(std::move(plan)),
                     .place = feeders.names.place(),
                     .capacity = paced_buffer::capacity_for(sizeof(output), width)};
    return all.wire(inputs);
  }

 private:
  struct copies {
    // Gives the values of one copy for each of `inputs`. A wait for any of several channels takes
    // time for each of them, so many copies are collected in a tree.
    supply<output> wire(std::span<reader<In>> inputs) const {
      if (inputs.size() == 1) {
        feeders.names.go_back_to(place);
        return settle(feeders, stage(original).wire(feeders, supply<In>(std::move(inputs[0]))));
      }
      constexpr std::size_t most_ways = 8;
      collect_step<output> collect(channel_watch(core_of(inputs[0])), capacity,
                                   feeders.stopper_from(dealer));
      for (std::size_t ways = std::min(inputs.size(), most_ways); ways > 0; --ways) {
        const std::span<reader<In>> some = inputs.first(inputs.size() / ways);
        inputs = inputs.subspan(some.size());
        const circuit::branch outer = feeders.begin_branch(dealer);
        supply<output> made = wire(some);
        made.widen(capacity);
        collect.add_copy(std::move(made).into_reader(feeders));
        feeders.end_branch(outer);
      }
      placed<collect_step<output>> head{std::move(collect), feeders.names.add_part("merge")};
      auto after = std::make_unique<chain>(feeders, true);
      after->add(head).channel = any_channel;
      return supply<output>(std::move(after));
    }

    circuit& feeders;
    const stage& original;
    std::size_t dealer;    // its number in the circuit
    std::uint32_t place;   // and in the names
    std::size_t capacity;  // of each channel that is collected
  };
};

template <class Key, class Stage>
auto keyed_part(std::optional<std::size_t> width, Key key, Stage stage) {
  constexpr bool fits = part_in_role<Stage, role::stage> && std::is_copy_constructible_v<Stage>;
  static_assert(fits,
                "ramie: by_key() needs a stage that can be copied, such as stage(f) or map(f)");
  if constexpr (fits) {
    using settings = key_settings<Key, Stage>;
    return step_part<role::stage, by_key_wiring, settings, wanted_by<Key>>(
        "by_key", settings{width, std::move(key), std::move(stage)});
  } else {
    return refused();
  }
}

}  // namespace detail

// Runs `width` copies of `stage` side by side, and gives what they give: each copy's values in
// order, and in no other order. Values for which `key` gives equal results go to the same copy, in
// order. A copy gets many keys, so it has to keep its state by key. `key` is a plain function or a
// pointer to a member, whose result std::hash takes.
//
// On a pool the copies run at the same time, so what they share needs a lock.
//
// Each copy has a queue on either side, of what passes in about 200 µs: from 2 to 1,024 values. On
// one worker in real time it is of 64 values at most, whatever the rate. The input waits while the
// queue that it needs is full. If a copy stops reading, its values are dropped. If one throws or
// fails its output, the input stops, the others get what is queued for them and then that
// exception, and it goes on once all have ended.
//
// The stage must be copyable. A width of zero, or above 65,536, is a `usage_error`.
template <class Key, class Stage>
auto by_key(std::size_t width, Key key, Stage stage) {
  if (width == 0) detail::misuse("by_key() needs a width of at least 1");
  if (width > 65'536) {
    detail::misuse("by_key() takes a width of 65536 at most, not " + std::to_string(width) +
                   "; that is the number of copies, and each serves many keys");
  }
  return detail::keyed_part(width, std::move(key), std::move(stage));
}

// As `by_key(width, key, stage)`, with one copy for each worker of the scheduler or pool.
template <class Key, class Stage>
auto by_key(Key key, Stage stage) {
  return detail::keyed_part(std::nullopt, std::move(key), std::move(stage));
}

}  // namespace ramie
