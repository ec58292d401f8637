#pragma once

#include <ramie/io/file/write_room.h>
#include <ramie/io/stream.h>
#include <ramie/sched/clock.h>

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
// Between flushes it holds no more than the stream can take without waiting. So the destructor can
// write them after an error or a cancel, as can exit(), and a reader that has stalled holds up
// none.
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

  // Each piece is followed by LF if they `are_lines`.
  output_buffer(const io::stream& out, bool are_lines, executor& home) noexcept;
  output_buffer(const output_buffer&) = delete;
  output_buffer& operator=(const output_buffer&) = delete;
  ~output_buffer();

  duty add(std::string&& piece);
  [[gnu::noinline]] descriptor_arm<flush_operation> flush() noexcept { return {file_, {this}}; }

  // How many pieces have been added, or 0 if none is held.
  [[nodiscard]] std::uint64_t mark() noexcept;

 private:
  struct exit_guard;

  void send_last() noexcept;
  bool comes_quickly() noexcept;
  void make_room(bool may_hold);
  progress send();

  const std::shared_ptr<open_file> file_;
  const bool are_lines_;
  const bool is_shared_;
  const executor& home_;
  std::uint32_t generation_;  // of the process that last added to it
  output_buffer* older_;      // these two link all that exist, under lock_process()
  output_buffer* newer_ = nullptr;

  spin_lock lock_;
  std::string bytes_;
  std::size_t sent_ = 0;
  std::size_t limit_ = 0;  // how long `bytes_` may grow
  std::optional<write_room> room_;
  std::exception_ptr failure_;  // each fibre that flushes gets the same one
  std::uint64_t pieces_ = 0;
  std::uint64_t last_slow_piece_ = 0;
  time_point last_look_;
  long last_tick_ = 0;
};

}  // namespace ramie::detail
