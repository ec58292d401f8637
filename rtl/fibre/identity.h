#pragma once

#include <ramie/rtl/config.h>

#include <memory>
#include <string>
#include <string_view>

namespace ramie::detail {

// What a fibre is known by. Its children serve the same identity, unless they have their own. It
// never changes. A library that builds on fibres may add to it.
struct identity {
  identity() = default;
  identity(const identity&) = default;
  identity(identity&&) = default;
  identity& operator=(const identity&) = default;
  identity& operator=(identity&&) = default;
  virtual ~identity() = default;

  [[gnu::noinline]] static std::unique_ptr<const identity> of_fibre(std::string_view name) {
    auto made = std::make_unique<identity>();
    made->name = name;
    return made;
  }

  // Whether anybody still wants the work of the fibres that serve it. If not, an exception that a
  // cancel destroys with them is dropped, and not printed.
  [[nodiscard]] virtual bool is_wanted() const noexcept { return true; }

  std::string name;
  bool names_children = false;  // reports call the children that serve it by this name too
};

}  // namespace ramie::detail
