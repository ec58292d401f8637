#include <ramie/io/text/output_buffer.h>

#include <algorithm>
#include <chrono>
#include <climits>
#include <exception>
#include <utility>

namespace ramie::detail {

output_buffer::~output_buffer() {
  try {
    if (const open_file::use held{*file_}) send();
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the run is over already.
  }
}

output_buffer::duty output_buffer::add(std::string&& piece) {
  constexpr std::size_t too_large_to_copy = read_size / 4;
  const lock_if guard(is_shared_, lock_);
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
// held only after a run of them has come quickly, and from then on the clock is seldom read.
inline bool output_buffer::comes_quickly() noexcept {
  constexpr std::uint64_t run = 16;
  if (++pieces_ - last_slow_piece_ > run && pieces_ % run != 0) return true;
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
progress output_buffer::send() {
  limit_ = 0;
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
}

}  // namespace ramie::detail
