// Names for parts.
#pragma once

#include <ramie/pipeline/compose.h>

#include <string>
#include <string_view>
#include <utility>

namespace ramie {
namespace detail {

template <class Part>
class [[nodiscard]] named_part : public part_base<named_part<Part>, Part::kind> {
 public:
  template <class In>
  using output = output_of<Part, In>;

  named_part(std::string_view name, Part&& inner) : name_(name), inner_(std::move(inner)) {}

  template <class Input>
  auto wire(circuit& feeders, Input in) && {
    feeders.names.open(std::move(name_));
    auto out = std::move(inner_).wire(feeders, std::move(in));
    feeders.names.close();
    return out;
  }

 private:
  friend struct part_eraser;

  std::string name_;
  Part inner_;
};

}  // namespace detail

// Gives `part` under a name that profiles, traces, graphs and reports show. If it is made of
// several parts, those that have no name of their own share this one.
template <detail::part Part>
auto named(std::string_view name, Part part) {
  return detail::named_part<Part>(name, std::move(part));
}

}  // namespace ramie
