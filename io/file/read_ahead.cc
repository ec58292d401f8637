// The holding of a read_ahead, and the members of open_file that use one.
#include <ramie/io/file/open_file.h>
#include <ramie/io/file/read_ahead.h>
#include <ramie/rtl/sync/fork.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <utility>

namespace ramie::detail {

read_ahead::hold::hold(read_ahead& subject) noexcept : subject_(subject) {
  const auto own = reinterpret_cast<std::uintptr_t>(&this_worker);
  std::uintptr_t seen = 0;
  while (!subject.holder_.compare_exchange_weak(seen, seen == 0 ? own : seen | wanted_bit)) {
    is_held_ = (seen & ~wanted_bit) == own;
    if (is_held_) return;
  }
  if (seen != 0) return;
  is_held_ = is_outermost_ = true;
  additions_ = subject.unread_.additions;
  if (!subject.is_in_use_) subject.is_in_use_ = true;
}

read_ahead::hold::~hold() {
  if (!is_outermost_) return;
  const bool leaves_more = subject_.unread_.additions != additions_ && !subject_.unread_.empty();
  if ((subject_.holder_.exchange(0) & wanted_bit) != 0) {
    subject_.waiters_.announce(io_side::input);
  } else if (leaves_more) {
    subject_.waiters_.announce_event(io_side::input);
  }
}

bool open_file::would_not_wait(io_side side) const noexcept {
  if (side == io_side::input && ahead().is_in_use()) {
    const read_ahead::hold held(ahead());
    if (held && !held->empty()) return true;
  }
  return is_ready(side);
}

progress open_file::read(std::span<char> buffer, std::size_t& count) {
  if (has_gap_) fail_for_gap();
  if (!ahead().is_in_use()) return read_system(buffer, count);
  const read_ahead::hold held(ahead());
  if (!held) return progress::deferred;
  held->is_skipping = false;
  while (held->empty()) {
    const progress got = read_system(buffer, count);
    const bool may_end_line = got == progress::done && std::exchange(held->follows_cr, false);
    if (!may_end_line || count == 0 || buffer.front() != '\n') return got;
    std::memmove(buffer.data(), buffer.data() + 1, --count);  // that was the rest of a CRLF
    if (count > 0) return got;
  }
  count = held->view().copy(buffer.data(), buffer.size());
  held->start += count;
  return progress::done;
}

// The buffer is on the machine stack, so that a reader which waits holds none.
[[gnu::noinline]] progress open_file::read_more(unread_bytes& unread, bool& has_ended) {
  if (std::exchange(ahead().was_given_back, false) && ::lseek(number, 0, SEEK_CUR) == 0) {
    unread = {.bytes = {},
              .additions = unread.additions,
              .returns = unread.returns};  // it has been rewound
  }
  ahead().generation = fork_generation();
  std::array<char, read_size> buffer;
  std::size_t count = 0;
  const progress got = read_system(buffer, count);
  if (got == progress::done) unread.append({buffer.data(), count});
  if (got == progress::blocked) unread.shrink();
  has_ended = got == progress::done && count == 0;
  return got;
}

void open_file::put_back(std::string_view bytes) noexcept {
  for (backoff wait;; wait.pause()) {
    const read_ahead::hold held(ahead());
    if (!held) continue;
    try {
      held->put_back(bytes);
      ahead().generation = fork_generation();
    } catch (const std::bad_alloc&) {
      has_gap_ = true;
    }
    return;
  }
}

bool open_file::give_back() noexcept {
  if (!ahead().is_in_use()) return true;
  const use open(*this);
  const read_ahead::hold held(ahead());
  if (!open || !held) return false;
  if (kind_ != file_kind::stored || ahead().generation != fork_generation()) return held->empty();
  const auto unused = static_cast<off_t>(held->view().size());
  if (unused > 0 && ::lseek(number, -unused, SEEK_CUR) < 0) return false;
  if (unused > 0) ++held->returns;
  held->bytes.clear();
  held->start = held->next_cr = held->next_lf = 0;
  return ahead().was_given_back = true;
}

}  // namespace ramie::detail
