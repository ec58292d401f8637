#include <ramie/io/text/output_buffer.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/fork.h>

#include <algorithm>
#include <chrono>
#include <climits>
#include <ctime>
#include <exception>
#include <utility>

namespace ramie::detail {

// exit() destroys no frames, so this writes what they hold, as the C library does for its streams.
struct output_buffer::exit_guard {
  ~exit_guard() {
    const auto lock = lock_process();
    for (output_buffer* each = newest; each != nullptr; each = each->older_) {
      if (each->generation_ != fork_generation()) continue;  // the parent writes those
      if (each->is_shared_ || each->home_.remote.is_safe_to_touch()) each->send_last();
    }
  }

  static inline output_buffer* newest = nullptr;
  static const exit_guard instance;
};

const output_buffer::exit_guard output_buffer::exit_guard::instance;

output_buffer::output_buffer(const io::stream& out, bool are_lines, executor& home) noexcept
    : file_(file_of(out)),
      are_lines_(are_lines),
      is_shared_(home.is_pool()),
      home_(home),
      generation_(fork_generation()) {
  const auto lock = lock_process();
  older_ = std::exchange(exit_guard::newest, this);
  if (older_ != nullptr) older_->newer_ = this;
}

output_buffer::~output_buffer() {
  send_last();
  const auto lock = lock_process();
  (newer_ != nullptr ? newer_->older_ : exit_guard::newest) = older_;
  if (older_ != nullptr) older_->newer_ = newer_;
}

void output_buffer::send_last() noexcept {
  const lock_if guard(is_shared_, lock_);
  try {
    if (const open_file::use held{*file_}) send();
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the run is over already.
  }
}

output_buffer::duty output_buffer::add(std::string&& piece) {
  constexpr std::size_t too_large_to_copy = read_size / 4;
  const lock_if guard(is_shared_, lock_);
  if (generation_ != fork_generation()) generation_ = fork_generation();
  const bool may_hold = comes_quickly() && piece.size() < too_large_to_copy;
  if (!may_hold || bytes_.size() + piece.size() >= limit_) [[unlikely]]
    make_room(may_hold);
  const bool is_first = bytes_.empty();
  is_first&& !may_hold ? bytes_ = std::move(piece) : bytes_ += piece;
  if (are_lines_) bytes_ += '\n';
  if (bytes_.size() > limit_) return duty::flush_now;
  return is_first ? duty::flush_soon : duty::none;
}

std::uint64_t output_buffer::mark() noexcept {
  const lock_if guard(is_shared_, lock_);
  return bytes_.empty() ? 0 : pieces_;
}

progress output_buffer::flush_operation::advance(open_file& /*file*/) const {
  const lock_if guard(buffer->is_shared_, buffer->lock_);
  return buffer->send();
}

// A stage that computes, or blocks its thread, keeps any other fibre from flushing. So a piece is
// held only after a run of them has come quickly, and from then on the exact clock is seldom read.
// The coarse one costs next to nothing, and shows a piece that has taken several milliseconds.
inline bool output_buffer::comes_quickly() noexcept {
  constexpr std::uint64_t run = 16;
  timespec coarse{};
  ::clock_gettime(CLOCK_MONOTONIC_COARSE, &coarse);
  const bool has_ticked = std::exchange(last_tick_, coarse.tv_nsec) != coarse.tv_nsec;
  if (++pieces_ - last_slow_piece_ > run && pieces_ % run != 0 && !has_ticked) return true;
  const time_point present = now_real();
  if (present - std::exchange(last_look_, present) > std::chrono::milliseconds(1)) {
    last_slow_piece_ = pieces_;
  }
  return pieces_ - last_slow_piece_ >= run;
}

void output_buffer::make_room(bool may_hold) {
  limit_ = 0;
  const open_file::use held(*file_);
  if (!held || send() != progress::done || !may_hold) return;
  if (!room_) room_.emplace(*file_, read_size);
  limit_ = room_->now();
}

// The caller holds a use of the file.
progress output_buffer::send() try {
  limit_ = 0;
  if (failure_) std::rethrow_exception(failure_);
  for (std::size_t count = 0; sent_ < bytes_.size(); sent_ += count) {
    std::string_view part = std::string_view(bytes_).substr(sent_);
    // Another writer may have taken the room. A write that fell short would let it into the middle
    // of a line, so only whole lines are offered. A pipe takes up to PIPE_BUF bytes whole or not at
    // all.
    if (are_lines_ && room_ && part.size() > PIPE_BUF) {
      const std::size_t last = part.rfind('\n', std::max<std::size_t>(room_->now(), PIPE_BUF) - 1);
      if (last != std::string_view::npos) part = part.substr(0, last + 1);
    }
    if (const progress got = file_->write(part, count); got != progress::done) return got;
  }
  bytes_.clear();
  sent_ = 0;
  return progress::done;
} catch (...) {
  failure_ = std::current_exception();
  throw;
}

}  // namespace ramie::detail
