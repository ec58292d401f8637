// The switch to a machine stack and back, which the sanitizers are told of.
//
// It uses the layer beneath boost::context::fiber, which would make its first and last switches
// where the sanitizers cannot be told.
#pragma once

#include <ramie/rtl/config.h>

#if !__has_include(<boost/context/detail/fcontext.hpp>)
#include "ramie::stackful needs Boost.Context: install libboost-context-dev"
#endif

#include <boost/context/detail/fcontext.hpp>
#include <cstddef>
#include <cstdlib>
#include <span>

#ifdef RAMIE_ADDRESS_SANITIZER
#include <sanitizer/asan_interface.h>
#endif
#ifdef RAMIE_THREAD_SANITIZER
#include <sanitizer/tsan_interface.h>
#endif

namespace ramie::detail {

class stack_switch {
 public:
  // The first enter() calls `start(argument)` on `stack`.
  stack_switch(std::span<std::byte> stack, void (*start)(void*) noexcept, void* argument) noexcept
      : inner_{.saved = boost::context::detail::make_fcontext(stack.data() + stack.size(),
                                                              stack.size(), begin),
               .bottom = stack.data(),
               .size = stack.size()},
        start_(start),
        argument_(argument) {
#ifdef RAMIE_THREAD_SANITIZER
    inner_.fiber = __tsan_create_fiber(0);
#endif
  }
  stack_switch(const stack_switch&) = delete;
  stack_switch& operator=(const stack_switch&) = delete;
#if defined(RAMIE_ADDRESS_SANITIZER)
  ~stack_switch() { __asan_unpoison_memory_region(inner_.bottom, inner_.size); }
#elif defined(RAMIE_THREAD_SANITIZER)
  ~stack_switch() { __tsan_destroy_fiber(inner_.fiber); }
#endif

  // Returns once the stack has been left, or `start` has returned.
  RAMIE_INLINE void enter() noexcept { jump(inner_); }

  // For code on the stack. The first returns at the next enter().
  RAMIE_INLINE void leave() noexcept { jump(outer_); }
  [[noreturn]] void leave_for_good() noexcept {
    jump(outer_, false);
    std::abort();
  }

  // The lowest address in use, saved registers included, while the stack is left.
  [[nodiscard]] void* stack_pointer() const noexcept { return inner_.saved; }

 private:
  struct side {
    boost::context::detail::fcontext_t saved = nullptr;
    const void* bottom = nullptr;  // these two are for the address sanitizer
    std::size_t size = 0;
    void* fiber = nullptr;  // for the thread sanitizer
  };

  static void begin(boost::context::detail::transfer_t from) noexcept {
    auto& self = *static_cast<stack_switch*>(from.data);
    arrive(self.outer_, from.fctx, nullptr);
    self.start_(self.argument_);
    self.leave_for_good();
  }

  RAMIE_INLINE void jump(side& to, [[maybe_unused]] bool comes_back = true) noexcept {
    const boost::context::detail::fcontext_t target = to.saved;
    void* fake_stack = nullptr;
#if defined(RAMIE_ADDRESS_SANITIZER)
    __sanitizer_start_switch_fiber(comes_back ? &fake_stack : nullptr, to.bottom, to.size);
#elif defined(RAMIE_THREAD_SANITIZER)
    if (&to == &inner_) outer_.fiber = __tsan_get_current_fiber();
    __tsan_switch_to_fiber(to.fiber, 0);
#endif
    const auto back = boost::context::detail::jump_fcontext(target, this);
    arrive(to, back.fctx, fake_stack);
  }

  RAMIE_INLINE static void arrive(side& from, boost::context::detail::fcontext_t saved,
                                  [[maybe_unused]] void* fake_stack) noexcept {
#ifdef RAMIE_ADDRESS_SANITIZER
    __sanitizer_finish_switch_fiber(fake_stack, &from.bottom, &from.size);
#endif
    from.saved = saved;
  }

  side inner_;
  side outer_;
  void (*start_)(void*) noexcept;
  void* argument_;
};

}  // namespace ramie::detail
