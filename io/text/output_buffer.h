#pragma once

#include <ramie/io/ending/exit_duty.h>
#include <ramie/io/file/write_room.h>
#include <ramie/io/stream.h>
#include <ramie/io/text/line_packer.h>
#include <ramie/sched/clock.h>

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace ramie::detail {

// Bytes on their way to a stream. Its fibres may be on different threads, if `home` is a pool.
//
// Between flushes it holds no more than the stream can take without waiting. So a cancel has to
// wait for the reader only if it interrupts a flush within a line.
//
// exit() may drain it from any thread. So on a scheduler, too, everything is done under the lock,
// except to add a piece that fits, which touches only what lies beyond `filled_`.
class output_buffer {
 public:
  enum class duty : std::uint8_t {
    none,
    flush_soon,  // this piece is the first to be held
    flush_now,
  };

  struct flush_operation {
    static constexpr io_side side = io_side::output;
    static constexpr std::string_view verb = "write to";

    progress advance(open_file& file) const;
    static void result() noexcept {}

    output_buffer* buffer;
  };

  // Each piece is followed by LF if they `are_lines`. If the reader `may_leave`, a flush that finds
  // it gone does not throw.
  output_buffer(const io::stream& out, bool are_lines, bool may_leave,
                const executor& home) noexcept;
  output_buffer(const output_buffer&) = delete;
  output_buffer& operator=(const output_buffer&) = delete;

  duty add(std::string&& piece);
  [[gnu::noinline]] descriptor_arm<flush_operation> flush() noexcept { return {file_, {this}}; }

  [[nodiscard]] bool is_unwanted() const noexcept { return is_unwanted_; }

  // How many pieces have been added, or 0 if none is held.
  [[nodiscard]] std::uint64_t mark() noexcept;

  // For when its fibres are gone. Writes what fits, and gives whether that leaves nothing to do.
  bool try_drain() noexcept;
  // Whether a line has been partly written.
  bool is_inside_line() noexcept;
  // These two block the thread to write the rest, within the limits that write_lines() states.
  void drain_after_error() noexcept;
  void drain_after_cancel(time_point cancelled) noexcept;

 private:
  void at_exit(exit_phase phase) noexcept;
  // In these two, any progress sets `moved` to the present.
  bool try_drain(time_point& moved) noexcept;
  bool try_drain_locked(time_point& moved) noexcept;
  bool await_room(time_point deadline) const noexcept;
  void report_unwritten(const char* when) const noexcept;
  bool comes_quickly() noexcept;
  duty add_slowly(std::string&& piece, bool may_hold);
  void make_room(bool may_hold) noexcept;
  progress send_and_clear();
  progress send();

  const std::shared_ptr<open_file> file_;
  const bool are_lines_;
  const bool may_leave_;
  const bool is_shared_;
  std::uint32_t generation_;  // of the process that last added to it
  std::atomic<bool> is_unwanted_{false};

  spin_lock lock_;
  std::string storage_;
  std::size_t sent_ = 0;
  std::atomic<std::size_t> filled_{0};  // a release store follows the bytes
  std::size_t limit_ = 0;               // how far `filled_` may grow
  std::optional<write_room> room_;
  line_packer packer_;
  std::exception_ptr failure_;  // each fibre that flushes gets the same one
  std::uint64_t pieces_ = 0;
  std::uint64_t last_slow_piece_ = 0;
  time_point last_look_;
  long last_tick_ = 0;

  exit_duty duty_;
};

}  // namespace ramie::detail
