// What the copies of one io::descriptor share. It belongs to no executor, and any thread may use
// it.
#pragma once

#include <ramie/io/file/read_ahead.h>
#include <ramie/io/file/readiness.h>
#include <ramie/rtl/sync/deadline.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <new>
#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace ramie::detail {

// How much is asked of the system at a time. A pipe holds as much.
inline constexpr std::size_t read_size = 64 << 10;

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
  [[nodiscard]] bool is_standard_output() const noexcept {
    return number == STDOUT_FILENO && !is_owned();
  }

  [[nodiscard]] read_ahead& ahead() const noexcept {
    return shared_ahead_ != nullptr ? *shared_ahead_ : own_ahead_;
  }
  // Has the next read begin with `bytes`, which were the last to be taken.
  void put_back(std::string_view bytes) noexcept;
  // Moves the position of a file that can seek to the first byte that has not been used. Gives
  // false if some input is left that only this stream has.
  bool give_back() noexcept;

  // The caller holds a use for the rest, which throw what the system reports.
  void watch(worker& self, io_side side);
  // What a poll says; the second also counts what has been read ahead.
  [[nodiscard]] bool is_ready(io_side side) const noexcept;
  [[nodiscard]] bool would_not_wait(io_side side) const noexcept;
  progress read(std::span<char> buffer, std::size_t& count);
  // Adds one read's worth to what the caller holds of ahead().
  progress read_more(unread_bytes& unread, bool& has_ended);
  progress write(std::string_view bytes, std::size_t& count);
  // For a pipe: moves what fits from another, without waiting. Gives false for any error.
  bool splice_from(int pipe, std::size_t most, std::size_t& count) const noexcept;
  // Throws what closing the file now would, such as that a quota or a remote disk is full.
  void check_written();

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
  // These three do not change once the file is shared.
  std::string name;
  bool may_be_read_here;              // what is written to it, by this very process
  std::function<void()> after_close;  // may be empty, and must not throw
  readiness& waiters;

 private:
  static constexpr std::uint32_t closed_bit = 1;
  static constexpr std::uint32_t one_use = 2;

  bool begin_use() noexcept;
  int end_use() noexcept;
  int close_numbers() noexcept;
  [[noreturn]] static void fail_for_gap();

  progress read_system(std::span<char> buffer, std::size_t& count);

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
  std::atomic<time_point> end_held_until_{};                  // see ending/stop_signal.h
  std::atomic<bool> was_fetched_{false};
  std::atomic<bool> has_gap_{false};
  std::atomic<bool> has_failed_check_{false};
  mutable read_ahead own_ahead_{waiters};
  std::shared_ptr<read_ahead> shared_ahead_;  // in its place, for the standard input
  int twin_ = -1;  // a terminal, opened again with O_NONBLOCK; under `waiters.transfer_lock`
};

// A reader's reference to a file. As it goes, a file that can seek is left at the first byte that
// has not been used.
class reading_reference {
 public:
  reading_reference() = default;
  explicit reading_reference(std::shared_ptr<open_file> file) noexcept : file(std::move(file)) {}
  reading_reference(reading_reference&&) noexcept = default;
  reading_reference& operator=(reading_reference other) noexcept {
    file.swap(other.file);
    return *this;
  }
  ~reading_reference() {
    if (file != nullptr) file->give_back();
  }

  std::shared_ptr<open_file> file;
};

// Input that a source has taken from a file, and is offering to its next part. Unless it has been
// cleared, it goes back to the file, so that a source which is stopped loses nothing.
struct undelivered_input {
  ~undelivered_input() {
    if (bytes.empty()) return;
    file.put_back(bytes);
    file.give_back();
  }

  open_file& file;
  std::string bytes;
};

}  // namespace ramie::detail
