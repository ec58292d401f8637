// Hand-written frames that a search can save and bring back.
#pragma once

#include <ramie/rtl/continuation.h>

#include <cstddef>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

namespace ramie::detail {

// A frame comes back at the address that it was saved from, so that whatever pointed into it (its
// callee's result, a user's reference) is right again. Its memory is kept for that while any saved
// copy remains.
class copyable_frame {
 public:
  copyable_frame() = default;
  copyable_frame(const copyable_frame&) = default;
  copyable_frame& operator=(const copyable_frame&) = delete;
  virtual ~copyable_frame() = default;

  // On a frame of a stack: gives a copy of it as it stands.
  [[nodiscard]] virtual std::unique_ptr<copyable_frame> save_frame() = 0;

  // On such a copy, once the original has left its stack: makes the original afresh.
  [[nodiscard]] virtual frame_ptr restore_frame() const = 0;

 protected:
  class frame_memory {
   public:
    frame_memory(void* block, std::size_t size) noexcept : address(block), size_(size) {}
    frame_memory(const frame_memory&) = delete;
    frame_memory& operator=(const frame_memory&) = delete;
    ~frame_memory() { deallocate(address, size_); }

    void* const address;

   private:
    std::size_t size_;
  };
};

}  // namespace ramie::detail

namespace ramie::control {

// The base of a hand-written frame that `search::run` can save at a choice and restore later. Use
// it in place of `continuation`, or of `continuation_of<T>`:
//
//     struct walk final : control::copyable<walk> { ... };
//
// `Frame` must be `final`. Its copy constructor both saves and restores it. It is restored at its
// original address, so references to its members stay valid.
template <class Frame, class T = void>
class copyable : public std::conditional_t<std::is_void_v<T>, continuation, continuation_of<T>>,
                 public detail::copyable_frame {
  using spelling = std::conditional_t<std::is_void_v<T>, continuation, continuation_of<T>>;

 protected:
  // A new frame starts at its beginning, and a copy is at the same point as the original.
  copyable() = default;
  copyable(const copyable& other) noexcept : spelling(other), copyable_frame(other) {}

 private:
  std::unique_ptr<copyable_frame> save_frame() final {
    static_assert(std::is_final_v<Frame>, "ramie: a copyable frame has to be declared final");
    auto& original = static_cast<Frame&>(*this);
    if (!memory_) memory_ = std::make_shared<frame_memory>(&original, sizeof(Frame));
    auto copy = std::make_unique<Frame>(std::as_const(original));
    pass_on(*copy);
    return copy;
  }

  detail::frame_ptr restore_frame() const final {
    Frame& restored = *::new (memory_->address) Frame(static_cast<const Frame&>(*this));
    pass_on(restored);
    return detail::frame_ptr(static_cast<detail::hand_frame&>(restored));
  }

  void pass_on(copyable& copy) const noexcept {
    copy.memory_ = memory_;
    copy.wait_site = this->wait_site;
  }

  void dispose_frame() noexcept final {
    if (const auto kept = std::move(memory_)) {
      std::destroy_at(static_cast<Frame*>(this));
    } else {
      delete this;
    }
  }

  std::shared_ptr<frame_memory> memory_;  // null until it is first saved
};

}  // namespace ramie::control
