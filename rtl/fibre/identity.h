#pragma once

#include <ramie/rtl/config.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

namespace ramie::detail {

// Stands for every channel, where a fibre has no one input or output. It is not the address of
// an object, of which each shared library might have its own.
inline const void* const any_channel = reinterpret_cast<const void*>(1);

// Whether anybody still wants what the parts of one pipeline make. An exception that they hold is
// dropped in silence once nobody does.
struct demand {
  [[nodiscard]] bool is_over() const noexcept {
    for (const demand* each = this; each != nullptr; each = each->outer) {
      if (each->has_sink_ended.load(std::memory_order_relaxed)) return true;
    }
    return false;
  }

  std::atomic<bool> has_sink_ended{false};
  const demand* outer = nullptr;  // that of the part in which the pipeline runs
};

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
  const demand* wanted = nullptr;  // valid while the part has a fibre
  std::size_t pipeline = 0;        // the same in every run of a pipeline that has the same parts
  std::size_t family = 0;   // the same for all branches of a merge or a tee; otherwise `pipeline`
  std::size_t branch = 0;   // which of those it is in
  std::uint32_t place = 0;  // counting from 1
  std::uint32_t row = 0;    // the first place that the same named() covers
  bool is_helper =
      false;  // it stands in for the fibres of that place, and has no row beside theirs
};

}  // namespace ramie::detail
