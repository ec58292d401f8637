// Types that hold any part with the right ends: for signatures, members and containers, and for
// pipelines whose shape is known only at run time. The values flow as fast as without them.
#pragma once

#include <ramie/pipeline/compose.h>

#include <functional>
#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

template <role Kind, class In, class Out>
class [[nodiscard]] any_part : public part_base<any_part<Kind, In, Out>, Kind> {
  using input = std::conditional_t<reads(Kind), reader<In>, no_input>;
  using wired = std::conditional_t<writes(Kind), reader<Out>, task<Out>>;

 public:
  template <class Given>
  using output = if_fed<Given, In, Out>;

  any_part() = default;

  template <part_in_role<Kind> Part>
    requires(!std::is_same_v<Part, any_part>)
  any_part(Part held) {  // NOLINT(google-explicit-constructor)
    using given = output_of<Part, In>;
    static_assert(std::is_copy_constructible_v<Part>,
                  "ramie: this part cannot be copied, so hold it in an `auto`");
    if constexpr (is_mismatch<given>) {
      given::report();
    } else if constexpr (!std::is_same_v<given, Out>) {
      mismatch<given, Out>::report();
    } else {
      wire_ = [held = std::move(held)](circuit& feeders, input in) mutable {
        return std::move(held).wire(feeders, std::move(in));
      };
    }
  }

  // Whether it holds a part.
  explicit operator bool() const noexcept { return static_cast<bool>(wire_); }

  wired wire(circuit& feeders, input in) && {
    if (!wire_) misuse("a part of the pipeline is empty: it was moved from, or never assigned");
    return std::exchange(wire_, nullptr)(feeders, std::move(in));
  }

 private:
  std::function<wired(circuit&, input)> wire_;
};

}  // namespace detail

template <class Out>
using source_of = detail::any_part<detail::role::source, detail::unknown, Out>;

template <class In, class Out = In>
using stage_of = detail::any_part<detail::role::stage, In, Out>;

template <class In, class Result = void>
using sink_of = detail::any_part<detail::role::sink, In, Result>;

template <class Result = void>
using pipeline_of = detail::any_part<detail::role::pipeline, detail::unknown, Result>;

}  // namespace ramie
