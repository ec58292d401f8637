// `|`, which joins two parts into one.
#pragma once

#include <ramie/pipeline/part.h>

#include <type_traits>
#include <utility>

namespace ramie::detail {

constexpr role joined_role(role first, role second) noexcept {
  if (reads(first)) return writes(second) ? role::stage : role::sink;
  return writes(second) ? role::source : role::pipeline;
}

// What `Part` makes of `In`, which may already be a mismatch.
template <class Part, class In>
struct pass_on : std::type_identity<output_of<Part, In>> {};
template <class Part, class Given, class Wanted>
struct pass_on<Part, mismatch<Given, Wanted>> : std::type_identity<mismatch<Given, Wanted>> {};

template <class First, class Second>
class [[nodiscard("a pipeline does nothing until it is awaited, spawned or run")]] joined
    : public part_base<joined<First, Second>, joined_role(First::kind, Second::kind)> {
 public:
  template <class In>
  using output = typename pass_on<Second, output_of<First, In>>::type;

  joined(First&& first, Second&& second) : first_(std::move(first)), second_(std::move(second)) {}

  template <class Input>
  auto wire(circuit& feeders, Input in) && {
    return std::move(second_).wire(feeders, std::move(first_).wire(feeders, std::move(in)));
  }

 private:
  friend struct part_eraser;

  First first_;
  Second second_;
};

// What a `|` gives once it has been refused. It goes anywhere, so that one mistake is one error.
struct refused {
  pipeline_awaiter<void> operator co_await() const;
};

template <class T>
concept joinable = part<T> || std::is_same_v<T, refused>;

// Joins two parts into one, and is found by argument-dependent look-up. A part in a variable is
// copied, and so can be used again. Parts that do not fit each other are a compile error.
template <class First, class Second>
  requires joinable<First> || joinable<Second>
auto operator|(First first, Second second) {
  if constexpr (!part<First> || !part<Second>) {
    static_assert(std::is_same_v<First, refused> || std::is_same_v<Second, refused>,
                  "ramie: `|` joins the parts of a pipeline; make one of a range with from(), of a "
                  "function with map(), or of a coroutine with source(), stage() or sink()");
    return refused();
  } else if constexpr (!writes(First::kind) || !reads(Second::kind)) {
    static_assert(writes(First::kind), "ramie: nothing can follow a sink; tee() feeds several");
    static_assert(reads(Second::kind), "ramie: nothing can feed a source; merge() joins several");
    return refused();
  } else if constexpr (is_mismatch<output_of<joined<First, Second>>>) {
    output_of<joined<First, Second>>::report();
    return refused();
  } else {
    return joined<First, Second>(std::move(first), std::move(second));
  }
}

}  // namespace ramie::detail
