#pragma once

#include <ramie/io/file/readiness.h>
#include <ramie/io/file/unread_bytes.h>

#include <atomic>
#include <cstdint>

namespace ramie::detail {

// What a stream has read from the system, and no reader has used yet. Every read looks here first.
//
// One thread at a time holds it, and never across a wait. That may be for a whole run of lines, so
// another does not spin for it, but waits for input. Input is announced when a holder lets go, if
// anybody has been turned away or if it leaves new bytes behind, which no poller would report.
class read_ahead {
 public:
  class hold {
   public:
    explicit hold(read_ahead& subject) noexcept;
    hold(const hold&) = delete;
    hold& operator=(const hold&) = delete;
    ~hold();

    // False if another thread has it. The caller's operation then gives progress::deferred.
    explicit operator bool() const noexcept { return is_held_; }
    unread_bytes& operator*() const noexcept { return subject_.unread_; }
    unread_bytes* operator->() const noexcept { return &subject_.unread_; }

   private:
    read_ahead& subject_;
    std::uint64_t additions_ = 0;  // when it began
    bool is_held_ = false;
    bool is_outermost_ = false;  // a pipeline's function may read the stream that feeds it
  };

  explicit read_ahead(readiness& waiters) noexcept : waiters_(waiters) {}

  // Until it has been held, a read need not look.
  [[nodiscard]] bool is_in_use() const noexcept { return is_in_use_; }

  // For the holder, and about a file that can seek.
  std::uint32_t generation = 0;  // of the process that has read ahead; a fork shares its position
  bool was_given_back = false;   // anybody may have moved the position since

 private:
  static constexpr std::uintptr_t wanted_bit = 1;

  readiness& waiters_;
  std::atomic<std::uintptr_t> holder_{0};  // an address that stands for the thread, or 0
  std::atomic<bool> is_in_use_{false};
  unread_bytes unread_;
};

}  // namespace ramie::detail
