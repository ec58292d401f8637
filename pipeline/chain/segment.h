// Steps, and how they become the nodes of a chain.
//
// A step is the logic of one ready-made part, for one type of input. `next(value)` passes a value
// on and gives a flow. A step that is given anything but `more` must pass on nothing further for
// now.
//
//   using input, output                 void for the input of a source, and the output of a sink
//   flow push(input&&, next)            takes a value
//   flow resume(next)                   optional; as in node.h. A source makes its values here.
//   flow finish(bool has_failed, next)  optional; the same
//   around(job), close(error)           optional; the same
//   may_run_ahead                       true in a source that loses nothing by being read early
//   bool leaves_rest()                  optional, in such a source: whether others may go on to
//                                       read what it has not passed on
//   takes_prefix                        true in a stage that ends the stream when it has had enough
//   waits                               true in a sink that may have to wait
//   commits                             true in a sink that makes a clean end final outside the
//                                       pipeline; see circuit::confirm_input()
//   pauses_only_to_wait                 true in a stage with resume() that never pauses in a push()
//                                       in which it has passed a value on
//   side()                              optional; its diversion
//   interruption* stop                  in a source that waits for the world outside its pipeline.
//                                       If the chain sets it, the source has to wait through it.
#pragma once

#include <ramie/pipeline/chain/node.h>

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <tuple>
#include <type_traits>
#include <utility>

namespace ramie::detail {

// A step's `next`.
template <class T, class Send>
struct outflow {
  RAMIE_INLINE flow operator()(T&& value) const { return send(value); }
  RAMIE_INLINE flow operator()(const T& value) const { return (*this)(T(value)); }

  Send send;
  meter& limit;
};

template <class Send>
struct outflow<void, Send> {
  Send send;
  meter& limit;
};

// For asking which members a step has.
template <class Step>
using any_outflow =
    const outflow<typename Step::output, flow (*)(value_of<typename Step::output>&)>&;

template <class Step>
concept resumable = requires(Step& logic, any_outflow<Step> next) { logic.resume(next); };

template <class Step>
concept waiting_stage = requires { requires Step::pauses_only_to_wait; };

// Whether a step may still have work to do with a value, once it has passed something on.
template <class Step>
concept pauses_after_output = resumable<Step> && !waiting_stage<Step>;

// A step with its entry in the pipeline's part_names.
template <class Step>
struct placed {
  Step logic;
  std::uint32_t part;
};

// A step that passes its values to whichever node comes next.
template <class Step>
class step_node : public node {
 public:
  using input = typename Step::input;
  using last_output = typename Step::output;
  // For a relay: whether a step that takes values is of either of those kinds.
  static constexpr bool pauses_midway = pauses_after_output<Step> && !std::is_void_v<input>;
  static constexpr bool may_wait = waiting_stage<Step>;

  explicit step_node(placed<Step>& given) : logic(std::move(given.logic)) {
    part = given.part;
    resumes = resumable<Step>;
    commits = requires { requires Step::commits; };
    if constexpr (!std::is_void_v<typename Step::output>)
      output = &value_kind_of<typename Step::output>;
    if constexpr (std::is_convertible_v<Step*, lane_work*>) lanes = &logic;
    if constexpr (requires { logic.channel_step(); }) channel_step = logic.channel_step();
    if constexpr (requires { logic.side(); }) side = logic.side();
    if constexpr (requires { stop = &logic.stop; }) stop = &logic.stop;
    if constexpr (requires { logic.leaves_rest(); }) leaves_rest = logic.leaves_rest();
    takes_prefix = requires { requires Step::takes_prefix; };
  }

  // push() and resume(), with `out` in place of the next node.
  template <class In, class Out>
  RAMIE_INLINE flow push_through(In& value, const Out& out) {
    return push_with(logic, value, out);
  }
  template <class Out>
  RAMIE_INLINE flow resume_through(const Out& out) {
    return resume_to(out);
  }

  flow push(void* value, meter& limit) override { return push_to(value, to_next(limit)); }
  flow feed([[maybe_unused]] value_run& values, [[maybe_unused]] meter& limit) final {
    if constexpr (std::is_void_v<input>) {
      return flow::done;
    } else if (!is_spread) {
      return feed_each(values, sizeof(input), limit,
                       [&](void* value) { return push(value, limit); });
    } else {
      return feed_each(values, sizeof(input), limit, [&](void* value) RAMIE_INLINE_LAMBDA {
        return push_to(value, to_next(limit));
      });
    }
  }
  flow resume(meter& limit) override { return resume_to(to_next(limit)); }

  flow finish([[maybe_unused]] bool has_failed, [[maybe_unused]] meter& limit) final {
    if constexpr (requires(any_outflow<Step> next) { logic.finish(has_failed, next); }) {
      return logic.finish(has_failed, to_next(limit));
    } else {
      return flow::more;
    }
  }

  task<> around(task<> job) final {
    if constexpr (requires { logic.around(std::move(job)); }) {
      return logic.around(std::move(job));
    } else {
      return job;
    }
  }

  void close([[maybe_unused]] const std::exception_ptr& error) noexcept final {
    if constexpr (requires { logic.close(error); }) logic.close(error);
  }

  RAMIE_INLINE auto to_next(meter& limit) noexcept {
    return outflow_of([this, &limit](auto& value)
                          RAMIE_INLINE_LAMBDA { return this->emit(value, limit); },
                      limit);
  }

  template <class Send>
  RAMIE_INLINE static auto outflow_of(Send send, meter& limit) noexcept {
    return outflow<typename Step::output, Send>{send, limit};
  }

  template <class Next>
  RAMIE_INLINE flow push_to([[maybe_unused]] void* value, [[maybe_unused]] const Next& onward) {
    if constexpr (std::is_void_v<input>) {
      return flow::done;
    } else {
      return push_with(logic, *static_cast<input*>(value), onward);
    }
  }

  template <class In, class Next>
  RAMIE_INLINE flow push_with(Step& own, In& value, const Next& onward) {
    return noting_end([&]() RAMIE_INLINE_LAMBDA { return own.push(std::move(value), onward); });
  }

  template <class Next>
  RAMIE_INLINE flow resume_to([[maybe_unused]] const Next& onward) {
    if constexpr (resumable<Step>) {
      return logic.resume(onward);
    } else {
      return flow::more;
    }
  }

  Step logic;
};

// A sink such as a sum. A loop that has a copy of it can keep that in registers, and then needs no
// branch for a filter, which halves the time of the chain rows.
template <class Step>
concept is_small_sum =
    std::is_trivially_copy_constructible_v<Step> && std::is_trivially_destructible_v<Step> &&
    sizeof(Step) <= 4 * sizeof(void*) && requires(Step& logic) { logic.result(); };

// Steps whose types are known together. Unless they are spread, the first calls the others
// directly, so that the compiler makes one loop of them.
template <class First, class... Later>
class segment final : public step_node<First> {
 public:
  using last_step = std::tuple_element_t<sizeof...(Later) - 1, std::tuple<Later...>>;
  using last_output = typename last_step::output;
  static constexpr bool pauses_midway =
      (step_node<First>::pauses_midway || ... || pauses_after_output<Later>);
  static constexpr bool may_wait = (waiting_stage<First> || ... || waiting_stage<Later>);

  explicit segment(placed<First>& first, placed<Later>&... later)
      : step_node<First>(first), later_(later...) {}

  flow push(void* value, meter& limit) override {
    if (this->is_spread) return step_node<First>::push(value, limit);
    return this->push_to(value, onward<0>(*this, last().logic, last().to_next(limit)));
  }

  flow resume(meter& limit) override {
    if (this->is_spread) return step_node<First>::resume(limit);
    if constexpr (is_small_sum<last_step>) {
      last_step in_registers = last().logic;
      const flow result = this->resume_to(onward<0>(*this, in_registers, last().to_next(limit)));
      std::construct_at(std::addressof(last().logic), in_registers);
      return result;
    } else {
      return resume_through(last().to_next(limit));
    }
  }

  template <class In, class Out>
  RAMIE_INLINE flow push_through(In& value, const Out& out) {
    return this->push_with(this->logic, value, onward<0>(*this, last().logic, out));
  }
  template <class Out>
  RAMIE_INLINE flow resume_through(const Out& out) {
    return this->resume_to(onward<0>(*this, last().logic, out));
  }

  template <class Visit>
  void for_each_later(Visit visit) {
    std::apply([&](auto&... each) { (visit(each), ...); }, later_);
  }

 private:
  auto& last() noexcept { return std::get<sizeof...(Later) - 1>(later_); }

  // The `next` of `before`, which the later step number I follows. `ending` is the last step, and
  // `out` is its `next`.
  template <std::size_t I, class Node, class Out>
  RAMIE_INLINE auto onward([[maybe_unused]] Node& before, [[maybe_unused]] last_step& ending,
                           const Out& out) noexcept {
    if constexpr (I == sizeof...(Later)) {
      return out;
    } else {
      const auto send = [this, &ending, out](auto& value) RAMIE_INLINE_LAMBDA {
        auto& following = std::get<I>(later_);
        const auto rest = onward<I + 1>(following, ending, out);
        if constexpr (I + 1 == sizeof...(Later)) {
          return following.push_with(ending, value, rest);
        } else {
          return following.push_with(following.logic, value, rest);
        }
      };
      return before.outflow_of(send, out.limit);
    }
  }

  std::tuple<step_node<Later>...> later_;
};

}  // namespace ramie::detail
