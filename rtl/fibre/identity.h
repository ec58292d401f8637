#pragma once

#include <ramie/rtl/config.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

namespace ramie::detail {

// Stands for every channel, where a fibre has no one input or output. It is not the address of
// an object, of which each shared library might have its own.
inline const void* const any_channel = reinterpret_cast<const void*>(1);

// What a named fibre or a part of a pipeline is known by. It never changes.
struct identity {
  [[gnu::noinline]] static std::unique_ptr<const identity> of_fibre(std::string_view name) {
    return std::make_unique<identity>(identity{.name = std::string(name)});
  }

  [[nodiscard]] bool is_part() const noexcept { return pipeline != 0; }

  std::string name;
  // The channels whose values count as its own. A source has no input, and a sink no output.
  const void* input = any_channel;
  const void* output = any_channel;

  // The rest is for parts.
  std::size_t pipeline = 0;  // the same in every run of a pipeline that has the same parts
  std::size_t family = 0;    // the same for all branches of a merge or a tee; otherwise `pipeline`
  std::size_t branch = 0;    // which of those it is in
  std::uint32_t place = 0;   // counting from 1
  std::uint32_t row = 0;     // the first place that the same named() covers
  bool is_lane = false;      // it makes calls for a parallel part, and its input only signals
};

}  // namespace ramie::detail
