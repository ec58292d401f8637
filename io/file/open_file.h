// What the copies of one io::descriptor share. It belongs to no executor, and any thread may use
// it.
#pragma once

#include <ramie/io/file/readiness.h>

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <span>
#include <string>
#include <string_view>

namespace ramie::detail {

// What decides how to read and write without waiting.
enum class file_kind : std::uint8_t {
  socket,
  stored,  // on a disk, and so always ready as far as a poller can tell
  pipe,
  terminal,
  other,  // another device, an eventfd or the like
};

class open_file : public std::enable_shared_from_this<open_file> {
 public:
  enum class ownership : std::uint8_t { owned, borrowed };

  // Keeps the number from being closed, and so from being reused, during a system call.
  class use {
   public:
    explicit use(open_file& file) noexcept : file_(file.begin_use() ? &file : nullptr) {}
    use(const use&) = delete;
    use& operator=(const use&) = delete;
    ~use() {
      if (file_ != nullptr) file_->end_use();
    }

    // False if the file has been closed.
    explicit operator bool() const noexcept { return file_ != nullptr; }

   private:
    open_file* file_;
  };

  // If these throw, they have closed a number that they were to own.
  [[nodiscard]] static std::shared_ptr<open_file> make(int number, ownership,
                                                       std::string_view name);
  [[nodiscard]] static std::shared_ptr<open_file> make(int number, ownership, std::string_view name,
                                                       file_kind);

  open_file(int number, ownership, std::string_view name, file_kind);
  ~open_file();

  // Wakes the waiters to find it closed. The number is closed as soon as nobody uses it.
  void close();
  [[nodiscard]] bool is_open() const noexcept { return (uses_ & closed_bit) == 0; }

  [[nodiscard]] file_kind kind() const noexcept { return kind_; }
  [[nodiscard]] bool is_owned() const noexcept { return ownership_ == ownership::owned; }

  // The caller holds a use for the rest. All but is_ready() throw what the system reports.
  void watch(worker& self, io_side side);
  [[nodiscard]] bool is_ready(io_side side) const noexcept;
  progress read(std::span<char> buffer, std::size_t& count);
  progress write(std::string_view bytes, std::size_t& count);

  // Calls `reader`, which takes input and then needs memory to keep it. If there is none, the input
  // is lost, and so this and every later read throw a std::bad_alloc that says so.
  template <class Reader>
  progress without_gap(Reader reader) {
    if (!has_gap_) {
      try {
        return reader();
      } catch (const std::bad_alloc&) {
        has_gap_ = true;
      }
    }
    fail_for_gap();
  }

  const int number;
  std::string name;  // it does not change once the file is shared
  readiness& waiters;

 private:
  static constexpr std::uint32_t closed_bit = 1;
  static constexpr std::uint32_t one_use = 2;

  bool begin_use() noexcept;
  int end_use() noexcept;
  int close_numbers() noexcept;
  [[noreturn]] static void fail_for_gap();

  // These four give what the system call does.
  long read_stored(std::span<char> buffer);
  long read_other(std::span<char> buffer);
  long write_other(std::string_view bytes);
  template <class Transfer, class Guess>
  long without_blocking(Transfer transfer, Guess guess);
  progress fetch_from_disk();

  const ownership ownership_;
  const file_kind kind_;
  // Being open counts as a use, so the last to end one is the one to close the number.
  std::atomic<std::uint32_t> uses_{one_use};
  std::array<std::atomic<executor_id>, 2> latest_watcher_{};  // for each side; spares a system call
  std::atomic<bool> was_fetched_{false};
  std::atomic<bool> has_gap_{false};
  int twin_ = -1;  // a terminal, opened again with O_NONBLOCK; under `waiters.transfer_lock`
};

}  // namespace ramie::detail
