#pragma once

#include <ramie/rtl/fibre/lifetime.h>

#include <atomic>
#include <cstdint>
#include <exception>
#include <string_view>

namespace ramie::detail {

// A channel's name, and how its stream of values ends. Most channels have no name and never fail,
// so it is one word: a pointer to whatever there is of those, with the verdict in its low bits.
//
// The first verdict stands. Any thread may give one, and does so before it ends the channel's
// queue.
class channel_record {
 public:
  enum class verdict : std::uint8_t {
    open,
    dropped,  // the last writer has gone, and not because of an exception
    closed,
    failed,
    out_of_memory,  // it has failed, but there was no room to keep the exception
  };

  explicit channel_record(std::string_view name) : word_(name.empty() ? 0 : named(name)) {}
  channel_record(const channel_record&) = delete;
  channel_record& operator=(const channel_record&) = delete;
  ~channel_record() {
    if (word() > verdict_bits) drop_entry();
  }

  [[nodiscard]] std::string_view name() const noexcept;
  [[nodiscard]] verdict outcome() const noexcept { return verdict(word() & verdict_bits); }
  [[nodiscard]] bool has_failed() const noexcept { return outcome() >= verdict::failed; }
  // Null unless it has failed.
  [[nodiscard]] std::exception_ptr failure() const noexcept;

  // `how` is `dropped` or `closed`.
  void end_cleanly(verdict how) noexcept;
  // The record counts as a handle of `origin`, the fibre that may fail with `error`, if there is
  // one. So run() leaves that exception to the readers for as long as there are any.
  void fail(const std::exception_ptr& error, fibre* origin) noexcept;

  // For a reader that has come to the end: throws if it has failed. That counts as joining the
  // origin. The caller holds no channel.
  void throw_failure() const;

 private:
  struct entry;
  static constexpr std::uintptr_t verdict_bits = 7;

  [[nodiscard]] static std::uintptr_t named(std::string_view name);
  [[nodiscard]] static entry* entry_in(std::uintptr_t word) noexcept;
  // Acquire pairs with the exchange that gave the verdict.
  [[nodiscard]] std::uintptr_t word() const noexcept {
    return word_.load(std::memory_order_acquire);
  }
  void drop_entry() noexcept;

  std::atomic<std::uintptr_t> word_;
};

}  // namespace ramie::detail
