// Types that hold any part with the right ends: for signatures, members and containers, and for
// pipelines whose shape is known only at run time. A value costs one indirect call as it enters
// one.
#pragma once

#include <ramie/pipeline/compose.h>
#include <ramie/pipeline/detail/part_tree.h>
#include <ramie/pipeline/named.h>

#include <memory>
#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

template <role Kind, class In, class Out>
class any_part;

template <role Kind, class In>
using wire_input = std::conditional_t<reads(Kind), supply<In>, no_input>;
template <role Kind, class Out>
using wire_output = std::conditional_t<writes(Kind), supply<Out>, task<Out>>;

template <class Part>
inline constexpr bool has_any_part = false;
template <role Kind, class In, class Out>
inline constexpr bool has_any_part<any_part<Kind, In, Out>> = true;
template <class First, class Second>
inline constexpr bool has_any_part<joined<First, Second>> =
    has_any_part<First> || has_any_part<Second>;  // NOLINT(misc-redundant-expression)
template <class Part>
inline constexpr bool has_any_part<named_part<Part>> = has_any_part<Part>;

// Makes the tree of a part that is fed `In`. An any_part within a `|` or a named() becomes a branch
// of that tree, since wiring it from inside a leaf would recurse.
struct part_eraser {
  template <class In, class Part>
  static part_tree erase(Part part) {
    return part_tree([part = std::move(part)](circuit& feeders, const part_tree::link& in) mutable {
      auto& input = *static_cast<wire_input<Part::kind, In>*>(in.get());
      using wired = wire_output<Part::kind, output_of<Part, In>>;
      auto output = std::move(part).wire(feeders, std::move(input));
      if constexpr (writes(Part::kind)) {
        return part_tree::link(std::make_shared<wired>(settle(feeders, std::move(output))));
      } else {
        return part_tree::link(std::make_shared<wired>(std::move(output)));
      }
    });
  }

  template <class In, class First, class Second>
    requires has_any_part<joined<First, Second>>
  static part_tree erase(joined<First, Second> both) {
    return {erase<In>(std::move(both.first_)),
            erase<output_of<First, In>>(std::move(both.second_))};
  }

  template <class In, class Part>
    requires has_any_part<Part>
  static part_tree erase(named_part<Part> whole) {
    return part_tree::named(std::move(whole.name_), erase<In>(std::move(whole.inner_)));
  }

  template <class In, role Kind, class Wanted, class Out>
  static part_tree erase(any_part<Kind, Wanted, Out> erased) noexcept {
    return std::move(erased.tree_);
  }
};

template <role Kind, class In, class Out>
class [[nodiscard]] any_part : public part_base<any_part<Kind, In, Out>, Kind> {
  using input = wire_input<Kind, In>;
  using wired = wire_output<Kind, Out>;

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
      tree_ = part_eraser::erase<In>(std::move(held));
    }
  }

  // Whether it holds a part.
  explicit operator bool() const noexcept { return static_cast<bool>(tree_); }

  template <class Flow>
  wired wire(circuit& feeders, Flow values) && {
    part_tree::link in;
    if constexpr (reads(Kind)) {
      in = std::make_shared<input>(settle(feeders, std::move(values)));
    } else {
      in = std::make_shared<input>();
    }
    const auto out = std::move(tree_).wire(feeders, std::move(in));
    return std::move(*static_cast<wired*>(out.get()));
  }

 private:
  friend struct part_eraser;

  part_tree tree_;
};

}  // namespace detail

// Holds any source of `Out`, for a signature, a member, a container or a choice made at run time.
//
// It converts from any such part that can be copied; another type of value is a compile error. Each
// value costs one indirect call as it enters a part that is held in this way. One that is made with
// no part is empty and converts to false, and running it is a `usage_error`.
template <class Out>
using source_of = detail::any_part<detail::role::source, detail::unknown, Out>;

// Holds any stage that reads `In` and writes `Out`. The rules are those of `source_of`.
template <class In, class Out = In>
using stage_of = detail::any_part<detail::role::stage, In, Out>;

// Holds any sink that reads `In` and gives `Result`. The rules are those of `source_of`.
template <class In, class Result = void>
using sink_of = detail::any_part<detail::role::sink, In, Result>;

// Holds any whole pipeline that gives `Result`. The rules are those of `source_of`.
template <class Result = void>
using pipeline_of = detail::any_part<detail::role::pipeline, detail::unknown, Result>;

}  // namespace ramie
