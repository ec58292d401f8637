#include <ramie/inspect/detail/names.h>
#include <ramie/io/progress.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/fork.h>
#include <ramie/rtl/sync/signals_blocked.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <cstdio>
#include <mutex>
#include <new>
#include <thread>
#include <vector>

namespace ramie::detail {
namespace {

template <class... Numbers>
std::string progress_figure(const char* format, Numbers... numbers) {
  std::array<char, 48> text{};
  static_cast<void>(std::snprintf(text.data(), text.size(), format, numbers...));
  return text.data();
}

// As 950, 12.5k, or for bytes 950 B, 12.5 kB.
std::string rounded_amount(double amount, bool is_bytes) {
  constexpr std::array prefixes{"", "k", "M", "G", "T", "P", "E"};
  std::size_t power = 0;
  for (; amount >= 999.5 && power + 1 < prefixes.size(); ++power) amount /= 1000;
  const bool is_whole = power == 0 && (amount >= 10 || amount == std::floor(amount));
  return progress_figure(is_whole ? "%.0f" : "%.1f", amount) + (is_bytes ? " " : "") +
         prefixes.at(power) + (is_bytes ? "B" : "");
}

// As 0:07, or 2:00:07.
std::string clock_face(double seconds) {
  const long whole = std::lround(std::min(seconds, 1e9));
  if (whole < 3600) return progress_figure("%ld:%02ld", whole / 60, whole % 60);
  return progress_figure("%ld:%02ld:%02ld", whole / 3600, whole / 60 % 60, whole % 60);
}

// Cuts `text` to at most `size` bytes, and so columns, between two characters of UTF-8.
void cut_to(std::string& text, std::size_t size) {
  if (text.size() <= size) return;
  while (size > 0 && (static_cast<unsigned char>(text[size]) & 0xC0U) == 0x80U) --size;
  text.resize(size);
}

winsize terminal_size() noexcept {
  winsize size{};
  ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
  if (size.ws_row == 0) size.ws_row = 24;
  if (size.ws_col == 0) size.ws_col = 80;
  return size;
}

// Where there is too little room, the bar gives way first, and then the label.
std::string progress_text(const io::progress_options& options, std::uint64_t count, double seconds,
                          bool is_last, std::size_t columns) {
  const auto exact = [&](std::uint64_t amount) {
    return options.bytes ? rounded_amount(static_cast<double>(amount), true)
                         : std::to_string(amount);
  };
  const double rate = seconds > 0 ? static_cast<double>(count) / seconds : 0;
  const double total = static_cast<double>(options.total.value_or(0));
  const double share = total > 0 ? std::min(static_cast<double>(count) / total, 1.0) : 1;

  std::string figures = exact(count);
  if (options.total) {
    figures = progress_figure("%3d%%  ", static_cast<int>(100 * share)) + figures + '/' +
              exact(*options.total);
  }
  if (seconds > 0) figures += "  " + rounded_amount(rate, options.bytes) + "/s";
  if (is_last) {
    figures += "  in " + clock_face(seconds);
  } else if (share < 1 && rate > 0) {
    figures += "  " + clock_face((total - static_cast<double>(count)) / rate) + " left";
  }

  std::string text = printable(options.label);
  cut_to(text, columns - std::min(columns, figures.size() + 1));
  if (!text.empty()) text += ' ';
  constexpr std::size_t bar = 20;
  if (options.total && text.size() + bar + 3 + figures.size() <= columns) {
    const auto filled = static_cast<std::size_t>(share * bar);
    text += '[' + std::string(filled, '#') + std::string(bar - filled, '-') + "] ";
  }
  cut_to(text += figures, columns);
  return text;
}

// Guarded by lock_process(), and never destroyed. A child of fork() leaves its parent's alone.
constinit progress_board* own_board = nullptr;

const after_fork forget_parents_board([]() noexcept { own_board = nullptr; });

}  // namespace

// The lines of all the stages that are running. A thread redraws them, so that they stay true while
// a stage computes or the input stalls, and so that no timer keeps a stuck pipeline from being
// reported.
class progress_board {
 public:
  static progress_board& of_process() {
    const auto lock = lock_process();
    if (own_board == nullptr) own_board = new progress_board;
    return *own_board;
  }

  void add(const progress_line& line) {
    const std::lock_guard guard(lock_);
    lines_.reserve(lines_.size() + 1);
    if (lines_.empty()) {
      const signals_blocked for_the_thread;
      painter_ = std::thread([this] { paint(); });
    }
    lines_.push_back(&line);
  }

  void finish(const progress_line& line) noexcept {
    if (generation_ != fork_generation()) return;
    std::unique_lock guard(lock_);
    std::erase(lines_, &line);
    draw(&line);
    if (!lines_.empty()) return;
    widest_ = 0;
    std::thread dismissed = std::move(painter_);
    guard.unlock();
    painter_changed_.notify_all();
    dismissed.join();
  }

 private:
  void paint() noexcept {
    const auto is_dismissed = [this] { return painter_.get_id() != std::this_thread::get_id(); };
    std::unique_lock guard(lock_);
    while (!painter_changed_.wait_for(guard, std::chrono::milliseconds(100), is_dismissed))
      draw(nullptr);
  }

  // The cursor stays on the top row, so that whatever else is printed pushes the rows down, and is
  // not drawn over. A lone row needs no escape sequence. A terminal that cannot be written to is no
  // reason to stop a pipeline.
  void draw(const progress_line* finished) noexcept try {
    const winsize size = terminal_size();
    const std::size_t columns = size.ws_col - 1U;  // some terminals wrap at the last one
    // Padding would not do, since only the terminal knows how many columns a label takes.
    const auto row = [&](const progress_line& line) {
      const std::string text = line.text(&line == finished, columns);
      widest_ = std::min(std::max(widest_, text.size()), columns);
      return '\r' + std::string(widest_, ' ') + '\r' + text;
    };
    std::string text = finished != nullptr ? row(*finished) + '\n' : "";
    const std::size_t rows = std::min<std::size_t>(lines_.size(), size.ws_row);
    for (std::size_t i = 1; i < rows; ++i) text += '\n' + row(*lines_[i]);
    for (std::size_t i = 1; i < rows; ++i) text += "\033[A";
    if (rows > 0) text += row(*lines_.front());
    [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, text.data(), text.size());
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): nothing is redrawn.
  }

  const std::uint32_t generation_ = fork_generation();
  std::mutex lock_;
  std::vector<const progress_line*> lines_;
  std::size_t widest_ = 0;  // of what has been drawn, and so has to be covered
  std::thread painter_;     // while there are lines
  std::condition_variable painter_changed_;
};

std::unique_ptr<progress_line> progress_line::open(io::progress_options options) {
  if (::isatty(STDERR_FILENO) == 0) return nullptr;
  return std::make_unique<progress_line>(std::move(options));
}

progress_line::progress_line(io::progress_options options)
    : options_(std::move(options)),
      home_(*executor::current()),
      began_(home_.now()),
      board_(progress_board::of_process()) {
  board_.add(*this);
}

progress_line::~progress_line() { board_.finish(*this); }

std::string progress_line::text(bool is_last, std::size_t columns) const {
  const std::chrono::duration<double> elapsed = home_.now() - began_;
  return progress_text(options_, count_.load(std::memory_order_relaxed), elapsed.count(), is_last,
                       columns);
}

}  // namespace ramie::detail
