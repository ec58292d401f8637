// io::progress, with a pseudo-terminal as standard error.
#include <poll.h>
#include <sys/ioctl.h>

#include <array>
#include <vector>

#include "tests/io/fixtures.h"
#include "tests/support/errors.h"
#include "tests/support/standard_error.h"

namespace {

bool has_terminals() {
  const int screen = ::posix_openpt(O_RDWR | O_NOCTTY);
  if (screen < 0) WARN("this machine has no pseudo-terminals");
  return screen >= 0 && ::close(screen) == 0;
}

class terminal {
 public:
  explicit terminal(unsigned short columns) {
    REQUIRE((screen_ >= 0 && ::grantpt(screen_) == 0 && ::unlockpt(screen_) == 0));
    const int line = ::open(::ptsname(screen_), O_WRONLY | O_NOCTTY);
    const winsize size{.ws_row = 24, .ws_col = columns, .ws_xpixel = 0, .ws_ypixel = 0};
    REQUIRE(::ioctl(line, TIOCSWINSZ, &size) == 0);
    ::dup2(line, STDERR_FILENO);
    ::close(line);
  }
  terminal(const terminal&) = delete;
  ~terminal() {
    ::dup2(former_, STDERR_FILENO);
    ::close(former_);
    ::close(screen_);
  }

  // Reads on until `wanted` has been drawn or nothing more comes, and gives all that was drawn.
  std::string until(std::string_view wanted) {
    std::array<char, 256> block{};
    pollfd readable{.fd = screen_, .events = POLLIN, .revents = 0};
    while (shown_.find(wanted) == std::string::npos && shown_.size() < 20'000 &&
           ::poll(&readable, 1, 20'000) != 0) {
      shown_.append(block.data(), std::max<ssize_t>(0, ::read(screen_, block.data(), 256)));
    }
    return shown_;
  }

 private:
  int former_ = ::dup(STDERR_FILENO);
  int screen_ = ::posix_openpt(O_RDWR | O_NOCTTY);
  std::string shown_;
};

// The rows that a terminal shows once `drawn` has been written to it. Each character takes one
// column, and is given as its first byte.
std::vector<std::string> rows_on_screen(std::string_view drawn) {
  constexpr std::string_view up = "\033[A";
  std::vector<std::string> rows;
  for (std::size_t row = 0, column = 0; !drawn.empty(); drawn.remove_prefix(1)) {
    if (drawn.starts_with(up)) {
      --row;
      drawn.remove_prefix(up.size() - 1);
    } else if (drawn[0] == '\r' || drawn[0] == '\n') {
      drawn[0] == '\r' ? column = 0 : ++row;
    } else if ((static_cast<unsigned char>(drawn[0]) & 0xC0U) != 0x80U) {
      rows.resize(std::max(rows.size(), row + 1));
      rows[row].replace(column++, 1, 1, drawn[0]);
    }
  }
  return rows;
}

std::vector<std::string> labels_on_screen(std::string_view drawn) {
  std::vector<std::string> rows = rows_on_screen(drawn);
  for (std::string& row : rows) row = row.substr(0, row.find(' '));
  std::ranges::sort(rows);
  return rows;
}

using text_stage = ramie::stage_of<std::string>;

// A value of 500 bytes comes each second, from the first second on.
ramie::source_of<std::string> blocks(std::size_t count) {
  return ramie::repeat(std::string(500, 'x'), count + 1) | ramie::throttle(1, 1s) | ramie::drop(1);
}

void show(test_executor& on, std::size_t count, const io::progress_options& options,
          const text_stage& later = ramie::drop(0)) {
  on.run(blocks(count) | text_stage(io::progress(options)) | later | ramie::discard());
}

}  // namespace

TEST_CASE("progress draws nothing unless standard error is a terminal, and has its row") {
  test_executor on = each_executor();
  on->start_profile();
  CHECK(printed_by([&] { show(on, 3, {.label = "events"}); }).empty());
  const ramie::profile_row row = on->stop_profile().rows.at(3);
  CHECK(row.name == "4 progress");
  CHECK(row.values_out == 3);
}

TEST_CASE("progress leaves a line with the count, the rate and the time taken") {
  if (!has_terminals()) return;
  test_executor on = each_executor();
  const auto last_line = [&](unsigned short columns, std::size_t count,
                             const io::progress_options& options) {
    terminal screen(columns);
    show(on, count, options);
    const std::string drawn = screen.until("\r\n");
    const std::size_t start = drawn.rfind('\r', drawn.size() - 3) + 1;
    return drawn.substr(start, drawn.find_last_not_of(" \r\n") + 1 - start);
  };
  CHECK(last_line(80, 3, {}) == "3  1/s  in 0:03");
  CHECK(last_line(80, 4, {.label = "a\033b", .total = 4000, .bytes = true}) ==
        "a\\x1bb [##########----------]  50%  2.0 kB/4.0 kB  500 B/s  in 0:04");
  CHECK(last_line(80, 0, {.total = 0}) == "[####################] 100%  0/0  in 0:00");
  CHECK(last_line(30, 3, {.label = "ééééé", .total = 2}) == "éé 100%  3/2  1/s  in 0:03");
}

TEST_CASE(
    "progress shows the time left while its worker is held up, and ends its line at a failure") {
  if (!has_terminals()) return;
  test_executor on(0);
  terminal screen(80);
  const auto stall = [&](const std::string& /*block*/) {
    screen.until("left");
    throw std::runtime_error("broken");
  };
  CHECK_THROWS_WITH(show(on, 9, {.label = "events", .total = 100}, ramie::inspect(stall)),
                    "broken");
  CHECK_THAT(screen.until("\r\n"),
             Contains("\revents [--------------------]   1%  1/100  1/s  1:39 left") &&
                 Catch::EndsWith("in 0:01\r\n"));
}

TEST_CASE("progress stages that run at once each have a row") {
  if (!has_terminals()) return;
  test_executor on = each_executor();
  terminal screen(80);
  std::vector<std::string> meanwhile;
  const auto look = [&](const std::string& /*block*/) {
    screen.until("read ");
    meanwhile = labels_on_screen(screen.until("kept "));
  };
  show(on, 1, {.label = "read"},
       text_stage(io::progress({.label = "kept"})) | ramie::inspect(look));
  static_cast<void>(::write(STDERR_FILENO, "then ", 5) == 5);
  CHECK(meanwhile == std::vector<std::string>{"kept", "read"});
  CHECK(labels_on_screen(screen.until("then ")) ==
        std::vector<std::string>{"kept", "read", "then"});
}

TEST_CASE("a row with fewer columns than bytes leaves nothing of the row that it replaces") {
  if (!has_terminals()) return;
  test_executor on(0);
  terminal screen(80);
  const auto wait_for_rows = [&](const std::string& /*block*/) { screen.until("label"); };
  const ramie::pipeline_of<> upper =
      blocks(2) | text_stage(io::progress({.label = "a rather long label"})) | ramie::discard();
  const ramie::pipeline_of<> lower = blocks(1) | text_stage(io::progress({.label = "ééééé"})) |
                                     text_stage(ramie::inspect(wait_for_rows)) | ramie::discard();
  on.run(ramie::all(upper, lower));
  static_cast<void>(::write(STDERR_FILENO, "then ", 5) == 5);
  const std::string top = rows_on_screen(screen.until("then ")).at(0);
  CHECK(top.substr(5, top.find_last_not_of(' ') - 4) == " 1  1/s  in 0:01");
}

TEST_CASE("progress refuses to count the bytes of values that have none") {
  CHECK_MISUSE(ramie::run(ramie::repeat(1, 1) | io::progress({.bytes = true}) | ramie::discard()),
               "progress() can count bytes only in strings");
}
