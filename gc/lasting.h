// Hand-written frames that outlive their return, as Felix's do.
#pragma once

#include <ramie/gc/object.h>
#include <ramie/rtl/continuation.h>

namespace ramie {
namespace detail {

template <class Continuation>
class lasting : public Continuation {
  static_assert(can_collect<Continuation>,
                "ramie: a lasting frame needs the collector: build with --define=ramie_memory=gc, "
                "or with -DRAMIE_MEMORY=gc in CMake");

  void dispose_frame() noexcept final {
    this->caller_frame = {};
    destroy_when_unreachable<hand_frame>(*this);
  }
};

}  // namespace detail

namespace gc {

// Derive from these in place of `continuation` and `continuation_of<T>`. When such a frame leaves
// its fibre, for whatever reason, it is not destroyed but becomes an object as make() gives. Its
// members last with it, so reset() any end whose channel should not wait that long.
using lasting_continuation = detail::lasting<continuation>;
template <class T>
using lasting_continuation_of = detail::lasting<continuation_of<T>>;

}  // namespace gc
}  // namespace ramie
