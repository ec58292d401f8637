// The select of a hand-written frame, whose results go to plain members.
#pragma once

#include <ramie/rtl/task.h>
#include <ramie/rtl/wait/wait.h>

#include <array>
#include <concepts>
#include <cstddef>
#include <optional>
#include <source_location>
#include <tuple>
#include <type_traits>
#include <utility>
#include <variant>

namespace ramie {

// What select takes: a read(), next(), write(), offer() or join(), a deadline, or another arm.
template <class A>
concept selectable = requires(std::decay_t<A> a) { std::move(a).as_arm(); };

namespace detail {

template <class A>
using arm_of = decltype(std::declval<std::decay_t<A>>().as_arm());

template <arm_order Order, class... Arms>
auto select_of(Arms... arms) {
  return first_of<Order, arm_of<Arms>...>(std::move(arms).as_arm()...);
}

// A place that can keep a T, or a result of type T, across a request.
template <class Place, class T>
concept keeps = std::same_as<Place, T> || std::same_as<Place, std::optional<T>>;

// Where the winner's index goes. It also takes the site, which cannot follow the arms.
struct index_member {
  template <std::integral Index>
    requires(!std::is_const_v<Index>)
  index_member(Index& member,  // NOLINT(google-explicit-constructor)
               std::source_location here = std::source_location::current()) noexcept
      : address(&member),
        assign([](void* to, std::size_t n) { *static_cast<Index*>(to) = static_cast<Index>(n); }),
        site(here) {}

  void* address;
  void (*assign)(void* address, std::size_t index);
  std::source_location site;
};

// Gives each value that a select may have to its member.
template <class Won, class... Members>
struct value_members;

template <class... Values, class... Members>
struct value_members<std::variant<Values...>, Members...> {
  template <class Value>
  static constexpr bool is_value = !std::is_same_v<Value, std::monostate>;

  template <std::size_t I = 0>
  void put(std::variant<Values...>& won) const {
    using value = std::variant_alternative_t<I, std::variant<Values...>>;
    if constexpr (I + 1 < sizeof...(Values)) {
      if (won.index() != I) return put<I + 1>(won);
    }
    if constexpr (is_value<value> && sizeof...(Members) > 0) {
      auto& member = *std::get<member_for(I)>(members);
      constexpr bool fits = keeps<std::remove_reference_t<decltype(member)>, value>;
      static_assert(fits, "ramie: a member given to select() cannot keep the value of its arm");
      if constexpr (fits) destination<value>(member).put(std::move(std::get<I>(won)));
    }
  }

  // How many of the arms before `arm` give a value.
  static constexpr std::size_t values_before(std::size_t arm) {
    constexpr std::array gives{is_value<Values>...};
    std::size_t count = 0;
    for (std::size_t i = 0; i < arm; ++i) count += gives[i] ? 1 : 0;
    return count;
  }
  static constexpr std::size_t wanted = values_before(sizeof...(Values));
  static constexpr bool is_one_each = sizeof...(Members) == wanted;
  static constexpr std::size_t member_for(std::size_t arm) {
    return is_one_each ? values_before(arm) : 0;
  }
  static_assert(is_one_each || sizeof...(Members) == 1,
                "ramie: select() needs a member for each arm that gives a value, or one for all");

  std::tuple<Members*...> members;
};

template <class Select, class... Members>
task<> select_into(Select arms, index_member index, Members*... members) {
  auto won = co_await std::move(arms);
  const value_members<decltype(won), Members...> values{{members...}};
  values.put(won);
  index.assign(index.address, won.index());
}

}  // namespace detail
}  // namespace ramie
