#include <poll.h>
#include <ramie/io/file/standard_streams.h>
#include <ramie/io/system_call.h>
#include <ramie/io/text/output_buffer.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/fork.h>

#include <algorithm>
#include <chrono>
#include <climits>
#include <ctime>
#include <exception>
#include <mutex>
#include <utility>

namespace ramie::detail {
namespace {

// How long a reader is waited for, where that has a limit.
constexpr duration reader_patience = std::chrono::seconds(2);

// When a reader last took something during exit(). All buffers share it, so that their waits for
// stalled readers do not add up. Guarded by lock_process().
constinit time_point moved_at_exit;

}  // namespace

output_buffer::output_buffer(const io::stream& out, bool are_lines, bool may_leave,
                             const executor& home) noexcept
    : file_(file_of(out)),
      are_lines_(are_lines),
      may_leave_(may_leave),
      is_shared_(home.is_pool()),
      generation_(fork_generation()),
      duty_([this](exit_phase phase) { at_exit(phase); }) {}

// A signal handler that calls exit() may have interrupted the holder of the lock.
void output_buffer::at_exit(exit_phase phase) noexcept {
  if (generation_ != fork_generation()) return;  // the parent writes it
  if (phase != exit_phase::offer_output && phase != exit_phase::settle_files) return;
  const bool may_wait = phase == exit_phase::settle_files;
  if (!may_wait) moved_at_exit = now_real();
  const time_point deadline = now_real() + (may_wait ? reader_patience : duration());
  for (backoff wait; !lock_.try_lock(); wait.pause()) {
    if (now_real() < deadline) continue;
    if (may_wait) report_unwritten(" at exit");
    return;
  }
  const std::lock_guard guard(lock_, std::adopt_lock);
  const bool has_limit = file_->may_be_read_here && !leads_to_standard_stream(*file_);
  if (!may_wait && !has_limit) return;
  while (!try_drain_locked(moved_at_exit) && may_wait) {
    if (!await_room(has_limit ? moved_at_exit + reader_patience : never))
      return report_unwritten(" at exit");
  }
}

bool output_buffer::try_drain() noexcept {
  time_point unused;
  return try_drain(unused);
}

void output_buffer::drain_after_error() noexcept {
  for (time_point moved = now_real(); !try_drain(moved);) {
    if (!await_room(moved + reader_patience)) return report_unwritten(" after a failure");
  }
}

// Neither a stalled reader nor a slow one may defeat a timeout.
void output_buffer::drain_after_cancel(time_point cancelled) noexcept {
  constexpr duration stall = std::chrono::milliseconds(250);
  for (time_point moved = now_real(); !try_drain(moved) && is_inside_line();) {
    if (!await_room(std::min(moved + stall, cancelled + reader_patience)))
      return report_unwritten(" after a cancel, so its last line is cut short");
  }
}

bool output_buffer::try_drain(time_point& moved) noexcept {
  const std::lock_guard guard(lock_);
  return try_drain_locked(moved);
}

bool output_buffer::try_drain_locked(time_point& moved) noexcept {
  const open_file::use held(*file_);
  if (!held || failure_ || generation_ != fork_generation()) return true;
  try {
    const std::size_t before = sent_;
    const bool is_done = send() == progress::done;
    if (sent_ != before) moved = now_real();
    return is_done;
  } catch (const std::system_error& error) {
    const bool has_no_reader =
        error.code() == std::errc::broken_pipe || error.code() == std::errc::connection_reset;
    if (!has_no_reader) report_lost(failure_);
  } catch (...) {
    report_lost(failure_);
  }
  return true;
}

bool output_buffer::is_inside_line() noexcept {
  const std::lock_guard guard(lock_);
  return are_lines_ && sent_ > 0 && storage_[sent_ - 1] != '\n';
}

// Gives false if the deadline has passed. A poll reports a socket's room only once that is large,
// so this returns now and then for the write to be tried.
bool output_buffer::await_room(time_point deadline) const noexcept {
  if (now_real() >= deadline) return false;
  if (const open_file::use held{*file_}) {
    pollfd room{.fd = file_->number, .events = POLLOUT, .revents = 0};
    ::poll(&room, 1, 20);
  }
  return true;
}

void output_buffer::report_unwritten(const char* when) const noexcept try {
  cannot("finish writing to", file_->name + when, ETIMEDOUT);
} catch (...) {
  report_lost(std::current_exception());
}

output_buffer::duty output_buffer::add(std::string&& piece) {
  constexpr std::size_t too_large_to_copy = read_size / 4;
  const lock_if guard(is_shared_, lock_);
  if (generation_ != fork_generation()) generation_ = fork_generation();
  const bool may_hold = comes_quickly() && piece.size() < too_large_to_copy;
  const std::size_t start = filled_.load(std::memory_order_relaxed);
  const std::size_t end = start + piece.size();
  if (!may_hold || end >= std::min(limit_, storage_.size())) [[unlikely]]
    return add_slowly(std::move(piece), may_hold);
  std::string::traits_type::copy(&storage_[start], piece.data(), piece.size());
  storage_[end] = '\n';
  filled_.store(are_lines_ ? end + 1 : end, std::memory_order_release);
  return start == 0 ? duty::flush_soon : duty::none;
}

output_buffer::duty output_buffer::add_slowly(std::string&& piece, bool may_hold) {
  const lock_if guard(!is_shared_, lock_);
  if (!may_hold || filled_ + piece.size() >= limit_) make_room(may_hold);
  const std::size_t start = filled_;
  const std::size_t end = start + piece.size() + (are_lines_ ? 1 : 0);
  if (start == 0 && !may_hold) {
    storage_ = std::move(piece);
  } else {
    if (storage_.size() < end) storage_.resize(std::max(end, std::min(2 * end, limit_)));
    piece.copy(&storage_[start], piece.size());
  }
  if (are_lines_ && storage_.size() < end) storage_.resize(end);
  if (are_lines_) storage_[end - 1] = '\n';
  filled_ = end;
  if (end > limit_ || failure_) return duty::flush_now;
  return start == 0 ? duty::flush_soon : duty::none;
}

std::uint64_t output_buffer::mark() noexcept {
  const lock_if guard(is_shared_, lock_);
  return filled_ == 0 ? 0 : pieces_;
}

progress output_buffer::flush_operation::advance(open_file& file) const try {
  const std::lock_guard guard(buffer->lock_);
  return buffer->send_and_clear();
} catch (const std::system_error& failure) {
  end_if_unwanted(file, failure);
  if (!buffer->may_leave_ || failure.code() != std::errc::broken_pipe) throw;
  buffer->is_unwanted_ = true;
  return progress::done;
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

void output_buffer::make_room(bool may_hold) noexcept try {
  limit_ = 0;
  const open_file::use held(*file_);
  if (!held || send_and_clear() != progress::done || !may_hold) return;
  if (!room_) room_.emplace(*file_, read_size);
  limit_ = room_->now();
  // Lines go to a pipe in pieces, each of which may leave half of a page empty.
  if (are_lines_ && file_->kind() == file_kind::pipe && limit_ > PIPE_BUF) limit_ /= 2;
} catch (...) {  // NOLINT(bugprone-empty-catch): the flush that has to follow throws `failure_`.
}

// The caller holds the lock and a use of the file, for this and for send().
progress output_buffer::send_and_clear() {
  limit_ = 0;
  const progress got = send();
  if (got == progress::done) filled_ = sent_ = 0;
  return got;
}

progress output_buffer::send() try {
  if (failure_) std::rethrow_exception(failure_);
  const std::string_view bytes(storage_.data(), filled_);
  if (file_->is_standard_output() && sent_ < bytes.size()) flush_printed();
  for (std::size_t count = 0; sent_ < bytes.size(); sent_ += count) {
    std::string_view part = bytes.substr(sent_);
    // Another writer may have taken a socket's room. A write that fell short would let it into the
    // middle of a line, so only whole lines are offered.
    if (are_lines_ && room_ && file_->kind() == file_kind::socket && part.size() > PIPE_BUF) {
      const std::size_t last = part.rfind('\n', std::max<std::size_t>(room_->now(), PIPE_BUF) - 1);
      if (last != std::string_view::npos) part = part.substr(0, last + 1);
    }
    const progress got = are_lines_ && file_->kind() == file_kind::pipe
                             ? packer_.write(*file_, part, count)
                             : file_->write(part, count);
    if (got != progress::done) return got;
  }
  return progress::done;
} catch (...) {
  failure_ = std::current_exception();
  throw;
}

}  // namespace ramie::detail
