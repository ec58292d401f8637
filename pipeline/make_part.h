// Parts made of hand-written frames.
#pragma once

#include <ramie/inspect/detail/names.h>
#include <ramie/pipeline/lift.h>
#include <ramie/rtl/continuation.h>

#include <string>
#include <string_view>
#include <type_traits>
#include <typeinfo>
#include <utility>

namespace ramie {
namespace detail {

// It is never destroyed, since a pipeline may be made while the program exits.
template <class Frame>
std::string_view name_of_type() {
  static const std::string* const name = new std::string(type_name(typeid(Frame)));
  return *name;
}

// The callable of a part whose frame takes `Ends`. A part is copied for each run, so the arguments
// can be moved.
template <class Frame, class... Ends, class... Args>
auto frame_maker(Args&... args) {
  constexpr bool fits = std::is_constructible_v<Frame, Ends..., Args...>;
  static_assert(fits,
                "ramie: the frame's constructor has to take its reader, its writer and then the "
                "arguments of make_part(); pass a reference with std::ref()");
  return [... args = std::move(args)](Ends... ends) mutable -> typename Frame::task_type {
    if constexpr (fits) {
      return make_task<Frame>(std::move(ends)..., std::move(args)...);
    } else {
      return {};
    }
  };
}

}  // namespace detail

// Makes a source, stage or sink of a hand-written frame that declares the types `input`, `output`
// or both. Each run constructs a frame from its reader, its writer and copies of `args`. Pass a
// reference with `std::ref`.
template <class Frame, class... Args>
  requires std::derived_from<Frame, detail::hand_requests>
auto make_part(Args... args) {
  using detail::frame_maker;
  constexpr bool reads = requires { typename Frame::input; };
  constexpr bool writes = requires { typename Frame::output; };
  const std::string_view kind = detail::name_of_type<Frame>();
  if constexpr (reads && writes) {
    using in = reader<typename Frame::input>;
    return stage(frame_maker<Frame, in, writer<typename Frame::output>>(args...)).of_kind(kind);
  } else if constexpr (reads) {
    return sink(frame_maker<Frame, reader<typename Frame::input>>(args...)).of_kind(kind);
  } else if constexpr (writes) {
    return source(frame_maker<Frame, writer<typename Frame::output>>(args...)).of_kind(kind);
  } else {
    static_assert(reads || writes,
                  "ramie: make_part() needs a frame that declares `using input = T`, "
                  "`using output = T` or both, in public");
    return detail::refused();
  }
}

}  // namespace ramie
