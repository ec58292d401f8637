// What wiring passes from one part to the next.
//
// A part that is a step adds itself to a `pending` chain, whose type names every step in it. Any
// other part, and a type such as stage_of, needs a `supply`, whose type names only the values. Even
// that is not a fibre yet: the chain goes on through it if a step comes next, and gets a channel
// and a fibre only when some part wants a reader.
#pragma once

#include <ramie/pipeline/chain/chain.h>
#include <ramie/pipeline/chain/channel_steps.h>
#include <ramie/pipeline/detail/circuit.h>

#include <cstddef>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

namespace ramie::detail {

struct no_input {};

// What a job gives that writes the values of other sources, as concat() and recover() do. It hands
// over its last source and does not run it, so they can be nested without end at no growing cost.
struct sequel {
  task<sequel> rest{};
  bool has_readers = true;
};

// Does the job and its sequels. Gives false if the channel has lost its readers.
task<bool> follow(task<sequel> job);

// Where a part's job finds its writer, which is made after the job and before that starts.
template <class T>
using writer_slot = std::unique_ptr<writer<T>>;

template <class T>
class supply {
 public:
  using value_type = T;

  // The values of a channel from outside the pipeline.
  explicit supply(reader<T> in) noexcept
      : outside_(std::move(in)), read_outside_(&read_step<T>::read_unless_stopped) {}
  // Those of a chain that has no last node yet.
  explicit supply(std::unique_ptr<chain> open) noexcept : open_(std::move(open)) {}

  // Those that the job from `start(writer_slot<T>)` writes. `plan` is the rest of its fibre.
  template <class Start>
  supply(circuit::member plan, Start start) : plan_(std::move(plan)) {
    auto slot = std::make_unique<writer<T>>();
    slot_ = slot.get();
    if constexpr (std::is_same_v<decltype(start(std::move(slot))), task<sequel>>) {
      pump_ = start(std::move(slot));
    } else {
      plan_.job = start(std::move(slot));
    }
  }

  // Lets whatever makes the values get `more` of them further ahead. A channel from outside cannot
  // be given more room, and is followed by a fibre that relays its values and holds one of them.
  void add_buffer(circuit& whole, std::size_t more) {
    if (outside_ && more > 0) {
      open_ = reading(whole, std::move(outside_), whole.names.add_part("buffer"));
      capacity_ = more - 1;
      return;
    }
    whole.names.next_part();
    widen(more);
  }
  void widen(std::size_t more) noexcept {
    if (more > 0) capacity_ = capacity_.value_or(0) + more;
  }

  reader<T> into_reader(circuit& whole) && {
    if (outside_) return std::move(outside_);
    auto [out, in] = channel<T>(capacity_.value_or(0));
    plan_.output = channel_address(in);
    plan_.writes.emplace_back(core_of(in));
    if (open_) {
      placed<write_step<T>> last{write_step<T>(std::move(out)), node::glue};
      open_->add(last).channel = plan_.output;
      plan_.steps = open_.get();
      plan_.job = chain::run<void>(std::move(open_), nullptr);
    } else {
      *slot_ = std::move(out);
      if (pump_) plan_.job = as_void(follow(std::move(pump_)));
    }
    whole.add(std::move(plan_));
    return std::move(in);
  }

  std::unique_ptr<chain> into_chain(circuit& whole) && {
    if (open_ && !capacity_ && !open_->is_full()) return std::move(open_);
    return reading(whole, std::move(*this).into_reader(whole), node::glue);
  }

  // If it is a job with a sequel, gives that job, which will write to `out`. Else it is left as it
  // is.
  task<sequel> try_splice(const writer<T>& out) {
    if (!pump_ || capacity_) return {};
    *slot_ = out;
    return std::move(pump_);
  }

 private:
  std::unique_ptr<chain> reading(circuit& whole, reader<T> in, std::uint32_t part) const {
    const void* const address = channel_address(in);
    placed<read_step<T>> head{read_step<T>(std::move(in), read_outside_), part};
    auto made = std::make_unique<chain>(whole, false);
    made->add(head).channel = address;
    return made;
  }

  static task<> as_void(task<bool> job) {
    return task_access::adopt<void>(task_access::release(job), nullptr);
  }

  reader<T> outside_;
  typename read_step<T>::stoppable_read read_outside_ = nullptr;
  std::unique_ptr<chain> open_;
  circuit::member plan_;
  task<sequel> pump_;
  writer<T>* slot_ = nullptr;
  std::optional<std::size_t> capacity_;  // of the channel that a buffer() asks for
};

template <class Before, class Step>
struct pending {
  using value_type = typename Step::output;

  Before before;
  placed<Step> last;
};

// A buffer() after a pending chain.
template <class Before>
struct pending_buffer {
  using value_type = typename Before::value_type;

  Before before;
  std::size_t capacity;
};

template <class Flow>
inline constexpr bool is_supply = false;
template <class T>
inline constexpr bool is_supply<supply<T>> = true;

// Whether a pending chain begins with a source that may be read early.
template <class Flow>
inline constexpr bool runs_ahead = false;
template <class Before, class Step>
inline constexpr bool runs_ahead<pending<Before, Step>> = runs_ahead<Before>;
template <class Step>
inline constexpr bool runs_ahead<pending<no_input, Step>> =
    requires { requires Step::may_run_ahead; };
template <class Before>
inline constexpr bool runs_ahead<pending_buffer<Before>> = runs_ahead<Before>;

template <class Step>
concept sink_that_never_waits = std::is_void_v<typename Step::output> && !requires { Step::waits; };

template <class Flow>
supply<typename Flow::value_type> settle(circuit& whole, Flow values);

// A chain, and the node of its last step.
struct built {
  std::unique_ptr<chain> steps;
  node* last;
};

// Makes a chain of what is pending, followed by the `later` steps.
template <class Head, class... Later>
built build(circuit& whole, no_input& /*none*/, placed<Head>& head, placed<Later>&... later) {
  auto steps = std::make_unique<chain>(whole, runs_ahead<pending<no_input, Head>>);
  node& last = steps->add(head, later...);
  return {std::move(steps), &last};
}

template <class T, class... Later>
built build(circuit& whole, supply<T>& values, placed<Later>&... later) {
  auto steps = std::move(values).into_chain(whole);
  node& last = steps->add(later...);
  return {std::move(steps), &last};
}

template <class Before, class Step, class... Later>
built build(circuit& whole, pending<Before, Step>& values, placed<Later>&... later) {
  return build(whole, values.before, values.last, later...);
}

// If neither end of the chain ever waits for the other, it needs no buffer: on one worker there is
// nothing to gain, and on several it gets batches.
template <class Before, class... Later>
built build(circuit& whole, pending_buffer<Before>& values, placed<Later>&... later) {
  if constexpr (runs_ahead<Before> && (sink_that_never_waits<Later> || ...) &&
                !(waiting_stage<Later> || ...)) {
    return build(whole, values.before, later...);
  } else {
    auto settled = settle(whole, std::move(values));
    return build(whole, settled, later...);
  }
}

template <class Flow>
supply<typename Flow::value_type> settle(circuit& whole, Flow values) {
  if constexpr (is_supply<Flow>) {
    return values;
  } else if constexpr (requires { values.capacity; }) {
    auto settled = settle(whole, std::move(values.before));
    settled.widen(values.capacity);
    return settled;
  } else {
    return supply<typename Flow::value_type>(build(whole, values).steps);
  }
}

template <class Flow>
reader<typename Flow::value_type> reader_of(circuit& whole, Flow values) {
  return settle(whole, std::move(values)).into_reader(whole);
}

// Makes the sink of a pipeline of `last`, and gives its task. That gives the step's result(), if it
// has one.
template <class Flow, class Step>
auto end_with(circuit& whole, Flow& values, placed<Step> last) {
  built made = [&] {
    if constexpr (requires { last.logic.channel_step(); }) {  // a relay needs it apart
      auto settled = settle(whole, std::move(values));
      return build(whole, settled, last);
    } else {
      return build(whole, values, last);
    }
  }();
  made.steps->is_last = true;
  whole.sink.steps = made.steps.get();
  Step& logic = static_cast<step_node<Step>*>(made.last)->logic;
  if constexpr (requires { logic.result(); }) {
    return chain::run(std::move(made.steps), std::addressof(logic.result()));
  } else {
    return chain::run<void>(std::move(made.steps), nullptr);
  }
}

}  // namespace ramie::detail
