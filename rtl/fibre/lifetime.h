// How a fibre ends, and who keeps what is left of it.
//
// A fibre is counted. It holds one reference to itself until it is over; handles and joins hold the
// others. If it fails with nobody waiting to join it, its executor takes that first reference over;
// see failures.h.
#pragma once

#include <ramie/rtl/errors.h>
#include <ramie/rtl/fibre/fibre_queue.h>

#include <cstdint>
#include <exception>
#include <utility>

namespace ramie::detail {

// Gives up a reference.
void release(fibre& subject) noexcept;

[[nodiscard]] constexpr bool is_last_reference(std::uint32_t life) noexcept {
  return life < 2 * fibre::one_reference;
}

// Each holder's release pairs with this acquire, in whichever holder finds itself the last.
[[nodiscard]] inline std::uint32_t life_of(const fibre& subject) noexcept {
  return subject.life.load(std::memory_order_acquire);
}

// Frees a fibre that has no other reference left.
RAMIE_INLINE inline void destroy(fibre& subject, std::uint32_t life) noexcept {
  if ((life & fibre::extended) != 0) [[unlikely]]
    return static_cast<extended_fibre&>(subject).dispose();
  delete &subject;
}

// Called before a reference is made for a user. The count has room for a third as many again, which
// is left for the library's own references and for threads that race here.
inline fibre& require_room_for_reference(fibre& subject) {
  if (subject.life.load(std::memory_order_relaxed) >= 100'000'000 * fibre::one_reference)
      [[unlikely]]
    misuse("a fibre has 100 million handles and joins, and cannot count more");
  return subject;
}

class fibre_ref {
 public:
  fibre_ref() = default;
  explicit fibre_ref(fibre& subject) noexcept : fibre_(&subject) {
    subject.life.fetch_add(fibre::one_reference, std::memory_order_relaxed);
  }
  fibre_ref(const fibre_ref& other)
      : fibre_ref(other ? fibre_ref(require_room_for_reference(*other)) : fibre_ref()) {}
  fibre_ref(fibre_ref&& other) noexcept : fibre_(std::exchange(other.fibre_, nullptr)) {}
  fibre_ref& operator=(fibre_ref other) noexcept {
    std::swap(fibre_, other.fibre_);
    return *this;
  }
  ~fibre_ref() {
    if (fibre_ != nullptr) release(*fibre_);
    clear_stale(fibre_);
  }

  // Takes over a reference that has been counted.
  [[nodiscard]] static fibre_ref adopt(fibre* counted) noexcept {
    fibre_ref result;
    result.fibre_ = counted;
    return result;
  }

  explicit operator bool() const noexcept { return fibre_ != nullptr; }
  fibre& operator*() const noexcept { return *fibre_; }
  fibre* operator->() const noexcept { return fibre_; }

 private:
  fibre* fibre_ = nullptr;
};

// An exception that is waiting for a clean-up, and the root of the fibre that it is in.
struct occasion {
  std::exception_ptr error;
  fibre_ref root;
  int depth = 1;  // 2 if it was thrown within the clean-up of another, and so on
};

// Records the exit of a fibre whose frames are gone, claims its joiners for the caller to wake, and
// gives up its reference to itself. If it has failed, it takes `error`.
void conclude(fibre& over, fibre_exit how, std::exception_ptr& error,
              fibre_queue& claimed) noexcept;

// Once this is true, the fibre's remains and result may be read.
[[nodiscard]] bool is_over(fibre& subject) noexcept;

}  // namespace ramie::detail
