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

// The base of a hand-written frame that outlives its return, in place of `continuation`. When the
// frame leaves its fibre, for whatever reason, it is not destroyed but becomes a collected object,
// as from `gc::make`. So closures and pointers into it stay valid.
//
// Its members last with it, so `reset()` an end before `done()` if its channel should end then. It
// does not compile without the collector.
using lasting_continuation = detail::lasting<continuation>;

// As `lasting_continuation`, in place of `continuation_of<T>`.
template <class T>
using lasting_continuation_of = detail::lasting<continuation_of<T>>;

}  // namespace gc
}  // namespace ramie
