#pragma once

#include <ramie/rtl/fibre/identity.h>

#include <cstddef>
#include <cstdint>

namespace ramie::detail {

// Stands for every channel, where a fibre has no one input or output. It is not the address of
// an object, of which each shared library might have its own.
inline const void* const any_channel = reinterpret_cast<const void*>(1);

// An identity that also says where its fibres stand in a flow of values, for a profile's rows.
struct flow_identity : identity {
  // One that says nothing of that gets the defaults.
  [[nodiscard]] static flow_identity of(const identity& known_as) {
    if (const auto* const full = dynamic_cast<const flow_identity*>(&known_as)) return *full;
    flow_identity plain;
    plain.name = known_as.name;
    return plain;
  }

  [[nodiscard]] bool is_part() const noexcept { return pipeline != 0; }

  // The channels whose values count as its own. A source has no input, and a sink no output.
  const void* input = any_channel;
  const void* output = any_channel;

  std::size_t pipeline = 0;  // the same in every run of a pipeline that has the same parts
  std::size_t family = 0;    // the same for all branches of a merge or a tee; otherwise `pipeline`
  std::size_t branch = 0;    // which of those it is in
  std::uint32_t place = 0;   // counting from 1
  std::uint32_t row = 0;     // the first place that the same named() covers
  bool is_helper = false;    // it stands in for that place's fibres, and has no row beside theirs
};

}  // namespace ramie::detail
