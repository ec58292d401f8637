#include <ramie/inspect/detail/names.h>
#include <ramie/io/progress.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/signals_blocked.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <new>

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

// A line that filled the last column would wrap on some terminals.
std::size_t usable_columns() noexcept {
  winsize size{};
  const bool is_known = ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
  return is_known ? size.ws_col - 1U : 79U;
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

}  // namespace

std::unique_ptr<progress_line> progress_line::open(io::progress_options options) {
  if (::isatty(STDERR_FILENO) == 0) return nullptr;
  return std::make_unique<progress_line>(std::move(options));
}

progress_line::progress_line(io::progress_options options)
    : options_(std::move(options)), home_(*executor::current()), began_(home_.now()) {
  const signals_blocked for_the_thread;
  painter_ = std::thread([this] {
    std::unique_lock guard(lock_);
    while (!ended_.wait_for(guard, std::chrono::milliseconds(100), [this] { return has_ended_; }))
      draw(false);
  });
}

progress_line::~progress_line() {
  {
    const std::lock_guard guard(lock_);
    has_ended_ = true;
  }
  ended_.notify_one();
  painter_.join();
  draw(true);
}

// It uses no escape sequence, so any terminal will do. One that cannot be written to is no reason
// to stop the pipeline.
void progress_line::draw(bool is_last) noexcept try {
  const std::size_t columns = usable_columns();
  const std::chrono::duration<double> elapsed = home_.now() - began_;
  std::string text = progress_text(options_, count_.load(std::memory_order_relaxed),
                                   elapsed.count(), is_last, columns);
  const std::size_t to_cover = std::min(std::exchange(drawn_, text.size()), columns);
  text.resize(std::max(text.size(), to_cover), ' ');
  text = '\r' + text + (is_last ? "\n" : "");
  [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, text.data(), text.size());
} catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the line is not redrawn.
}

}  // namespace ramie::detail
