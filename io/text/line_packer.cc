#include <fcntl.h>
#include <ramie/io/text/line_packer.h>
#include <ramie/rtl/sync/fork.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <exception>
#include <system_error>

namespace ramie::detail {
namespace {

// As many whole lines as fit in PIPE_BUF bytes, or else one.
std::string_view first_piece(std::string_view lines) noexcept {
  const std::size_t end = lines.rfind('\n', PIPE_BUF - 1);
  return lines.substr(
      0, 1 + (end != std::string_view::npos ? end : std::min(lines.find('\n'), lines.size())));
}

}  // namespace

progress line_packer::write(open_file& to, std::string_view lines, std::size_t& count) {
  const std::string_view first = first_piece(lines);
  const bool has_several = first.size() <= PIPE_BUF && first.size() < lines.size();
  if (const std::size_t packed = has_several && can_splice_ ? pack(lines) : 0) {
    const bool has_worked = to.splice_from(own_.in.native_handle(), packed, count);
    if (count < packed) own_ = {};
    if (has_worked) return count > 0 ? progress::done : progress::blocked;
    can_splice_ = false;  // a plain write will do, or else tell what is wrong
  }
  return to.write(first, count);
}

// Gives how many bytes it has put in its own pipe, which is none if it cannot have one.
std::size_t line_packer::pack(std::string_view lines) noexcept try {
  if (!own_.in || generation_ != fork_generation()) {
    own_ = io::pipe();
    generation_ = fork_generation();
    ::fcntl(own_.out.native_handle(), F_SETFL, O_NONBLOCK);
  }
  std::size_t packed = 0;
  while (packed < lines.size()) {
    const std::string_view piece = first_piece(lines.substr(packed));
    if (piece.size() > PIPE_BUF ||
        ::write(own_.out.native_handle(), piece.data(), piece.size()) < 0)
      break;
    packed += piece.size();
  }
  return packed;
} catch (const std::exception&) {
  return 0;
}

}  // namespace ramie::detail
