#include <random>
#include <string_view>

#include "tests/io/fixtures.h"
#include "tests/support/seed.h"

namespace {

using namespace std::string_literals;
using line_list = std::vector<std::string>;

// The lines of `bytes` when they arrive `step` at a time. One that is too long becomes "!".
line_list lines_in(std::string_view bytes, std::size_t step, const io::line_options& options) {
  return ramie::run([&]() -> task<line_list> {
    const auto ends = io::pipe();
    io::line_reader reader(ends.in, options);
    line_list lines;
    for (;;) {
      try {
        auto got = co_await ramie::select(reader.next(), ramie::otherwise());
        if (got.index() == 0 && !std::get<0>(got)) co_return lines;
        if (got.index() == 0) {
          lines.push_back(*std::get<0>(got));
        } else if (bytes.empty()) {
          ends.out.close();
        } else {
          bytes.remove_prefix(co_await ends.out.write_some(bytes.substr(0, step)));
        }
      } catch (const io::line_too_long&) {
        lines.emplace_back("!");
      }
    }
  });
}

// The same from split_lines, which is also given empty chunks.
line_list split(std::string_view bytes, std::size_t step, const io::line_options& options) {
  line_list chunks;
  for (std::size_t at = 0; at < bytes.size(); at += step) {
    chunks.insert(chunks.end(), {std::string(bytes.substr(at, step)), ""});
  }
  line_list lines;
  ramie::run(ramie::from(chunks) | io::split_lines(options) | ramie::into(lines));
  return lines;
}

void check_lines(std::string_view bytes, const line_list& expected,
                 const io::line_options& options = {}) {
  for (const std::size_t step : {1, 2, 3, 5, 1000}) {
    CAPTURE(bytes, step);
    CHECK(lines_in(bytes, step, options) == expected);
    if (std::ranges::count(expected, "!") == 0) {
      CHECK(split(bytes, step, options) == expected);
    } else {
      CHECK_THROWS_AS(split(bytes, step, options), io::line_too_long);
    }
  }
}

template <class Unit>
std::string encoded(std::basic_string_view<Unit> units, bool big_endian) {
  std::string bytes;
  for (const Unit unit : units) {
    for (std::size_t i = 0; i < sizeof unit; ++i) {
      bytes += static_cast<char>(unit >> 8 * (big_endian ? sizeof unit - 1 - i : i));
    }
  }
  return bytes;
}

}  // namespace

TEST_CASE("a line ends at LF, CRLF or the end of the text, and at CR only if there is no LF") {
  check_lines("", {});
  check_lines("\n", {""});
  check_lines("a\nb\r\nc\rd", {"a", "b", "c\rd"});
  check_lines("10%\r50%\r\r\nz", {"10%\r50%\r", "z"});
  check_lines("a\r\n", {"a"});
  check_lines("a\r", {"a"});
  check_lines("a\r\rb\rc", {"a", "", "b", "c"});
  check_lines("\r\r\n\n\rz\n", {"", "", "", "", "z"}, {.lone_cr_ends_line = true});
  check_lines("abcd\rab\rabcde", {"!", "ab", "!"}, {.max_length = 3});
  check_lines("ab\rab\rab\nz", {"!", "z"}, {.max_length = 3});
}

TEST_CASE("text with no LF is split at CRs however long it is, and a late LF is an error") {
  std::string text;
  for (int i = 0; i < 3000; ++i) text.append(49, 'x').push_back('\r');
  CHECK(split(text, 1000, {.max_length = 49}).size() == 3000);
  CHECK_THROWS_WITH(split(text + "end\n", 1000, {.max_length = 49}), Contains("line 1 of"));
  CHECK(split(text + "end\n", 1000, {}).size() == 1);
}

TEST_CASE("a UTF-8 byte-order mark is dropped, but only at the start") {
  check_lines("\ufeffcafé\n\ufeffz", {"café", "\ufeffz"});
  check_lines("\ufeff", {});
}

TEST_CASE("UTF-16 and UTF-32 with a byte-order mark become UTF-8") {
  const bool big_endian = GENERATE(false, true);
  // U+0A0D and U+0D0A have the bytes of CR and LF in them.
  const line_list expected{"café 日本", "😀\u0a0d\u0d0a", "", "z"};
  check_lines(encoded<char16_t>(u"\ufeffcafé 日本\r\n😀\u0a0d\u0d0a\n\r\nz", big_endian), expected);
  check_lines(encoded<char32_t>(U"\ufeffcafé 日本\r\n😀\u0a0d\u0d0a\n\r\nz", big_endian), expected);
  check_lines(encoded<char16_t>(u"\ufeff", big_endian), {});
  check_lines(encoded<char16_t>(u"\ufeff\u0a00\u0100\u0a05\rb", big_endian),
              {"\u0a00\u0100\u0a05", "b"});
  check_lines(encoded<char16_t>(u"\ufeff日本\nabcde\nabcd", big_endian), {"!", "!", "abcd"},
              {.max_length = 4});
}

TEST_CASE("malformed UTF-16 becomes U+FFFD, and takes nothing else with it") {
  const std::u16string lone{0xfeff, 0xd800, u'\n', 0xdc00, u'z', 0xd800};
  check_lines(encoded<char16_t>(lone, false), {"\ufffd", "\ufffdz\ufffd"});
  check_lines("\xff\xfez\0y"s, {"z\ufffd"});
}

TEST_CASE("other bytes pass through unchanged") {
  check_lines("caf\xe9\n\0\x85\x0c\xff\xfe"s, {"caf\xe9", "\0\x85\x0c\xff\xfe"s});
  for (const std::string& almost_a_mark : {"\xef\xbb"s, "\xef\xbbz"s, "\xff"s, "\0\0\xfe"s}) {
    check_lines(almost_a_mark, {almost_a_mark});
  }
}

TEST_CASE("the limit is exact, and reading can go on after it") {
  check_lines("abc\r\nabcd\r\nab\nabcdefghijk\r\nz\nabcd", {"abc", "!", "ab", "!", "z", "!"},
              {.max_length = 3});
}

TEST_CASE("a long line may be skipped, or truncated between characters") {
  const std::string_view text = "abcd\r\nabcde\r\na😀\nab日本\n\xe9\xe9\xe9\xe9\xe9\nabcdefghi";
  check_lines(text, {"abcd"}, {.max_length = 4, .too_long = io::long_line::skip});
  check_lines(text, {"abcd", "abcd", "a", "ab", "\xe9\xe9\xe9\xe9", "abcd"},
              {.max_length = 4, .too_long = io::long_line::truncate});
}

TEST_CASE("a lone CR may be data, and counts towards the limit only if it is") {
  const io::line_options keep{.max_length = 3, .lone_cr_ends_line = false};
  check_lines("a\rb\r\n\r\r\n\r\nabc\r\nz\r", {"a\rb", "\r", "", "abc", "z\r"}, keep);
  check_lines("abc\rd\nabc\r\r\nz\nabc\r", {"!", "!", "z", "!"}, keep);
}

TEST_CASE("random text gives the lines that a plain loop finds") {
  std::mt19937_64 random(test_seed());
  for (int round = 0; round < 200; ++round) {
    std::string text(random() % 60, ' ');
    for (char& c : text) c = "abcd\r\n"[random() % 6];
    const bool is_forced = round % 2 == 0;
    if (round % 3 == 0) std::ranges::replace(text, '\n', 'e');
    const bool cr_ends_line = is_forced || text.find('\n') == std::string::npos;
    line_list expected(1);
    for (std::size_t i = 0; i < text.size(); ++i) {
      if (text[i] == '\r' && text[i + 1] == '\n') continue;
      const bool is_break = text[i] == '\n' || (text[i] == '\r' && cr_ends_line);
      is_break ? void(expected.emplace_back()) : expected.back().push_back(text[i]);
    }
    if (expected.back().empty()) expected.pop_back();
    std::ranges::replace_if(expected, [](const auto& line) { return line.size() > 5; }, "!");
    CAPTURE(text);
    io::line_options options{.max_length = 5};
    if (is_forced) options.lone_cr_ends_line = true;
    CHECK(lines_in(text, 1 + random() % 9, options) == expected);
  }
}

TEST_CASE("a line is given as soon as it has ended, and a timeout keeps a partial one") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  io::line_reader reader(ends.in, {.lone_cr_ends_line = true});
  on.run(ends.out.write("\rhalf a"));
  CHECK(on.run(reader.next()) == "");
  CHECK_FALSE(on.run(ramie::timeout(1ms, reader.next())));
  on.run(ends.out.write(" line\r"));
  CHECK(on.run(reader.next()) == "half a line");
  CHECK(reader.line_number() == 2);
  on.run(ends.out.write("\nbody"));
  CHECK(on.run(receive(ends.in)) == "body");
}

TEST_CASE("an endless line is a quick error that names the line, the file and the limit") {
  auto on = each_real_executor();
  const failure failed = on.run(failure_of<void>(io::lines("/dev/zero") | ramie::discard()));
  CHECK(failed.code == std::errc::message_size);
  CHECK_THAT(failed.text,
             Contains("line 1 of /dev/zero is longer than the limit of 1048576 bytes"));
}

TEST_CASE("skipping an endless line can time out") {
  auto on = each_real_executor();
  io::line_reader reader(io::open("/dev/zero"), {.max_length = 1});
  CHECK_THROWS_AS(on.run(reader.next()), io::line_too_long);
  CHECK_FALSE(on.run(ramie::timeout(2ms, reader.next())));
}

TEST_CASE("a raised limit admits a line of megabytes") {
  auto on = each_real_executor();
  const std::string line(5 << 20, 'x');
  const scratch_file file(line + "\nend");
  line_list lines;
  on.run(io::lines(file.path, {.max_length = line.size()}) | ramie::into(lines));
  CHECK((lines == line_list{line, "end"}));
}

TEST_CASE("a pipeline from one file to another can be run again") {
  auto on = each_real_executor();
  const scratch_file from("one\r\n\r\ntwo");
  const scratch_file to;
  const auto copy = io::lines(from.path) | io::write_lines(io::create(to.path));
  on.run(copy);
  on.run(copy);
  CHECK(on.run(receive_all(io::open(to.path))) == "one\n\ntwo\none\n\ntwo\n");
}

// This guards against a fault of g++ 12's optimiser, which descriptor_arm.h describes.
TEST_CASE("a loop that begins by reading a line keeps its stream on every round") {
  const auto copy = [](io::stream in, ramie::writer<std::string> out) -> task<> {
    io::line_reader text(in);
    while (auto line = co_await text.next()) co_await out.write(std::move(*line));
  };
  const scratch_file file("one\ntwo\nthree\n");
  const auto source = [&](ramie::writer<std::string> out) {
    return copy(io::open(file.path), std::move(out));
  };
  line_list lines;
  ramie::run(ramie::source(source) | ramie::into(lines));
  CHECK(lines == line_list{"one", "two", "three"});
}

TEST_CASE("a missing file fails the run, and a finished run has closed its file") {
  const scratch_file file("one\ntwo\nthree\n");
  const std::ptrdiff_t descriptors = open_descriptors();
  ramie::run(io::lines(file.path) | ramie::take(1) | ramie::discard());
  CHECK(open_descriptors() == descriptors);
  const auto missing = io::lines(file.path / "missing") | ramie::discard();
  CHECK_THAT(failure_in([&] { ramie::run(missing); }).text, Contains("/missing"));
}

TEST_CASE("a diverted sink's exception ends a read of lines that waits") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  ramie::run(ends.out.write("kept\nbad\nhalf"));
  const auto is_bad = [](const std::string& line) { return line == "bad"; };
  const auto refuse = [&](std::string /*line*/) -> task<> {
    co_await ramie::sleep_for(5ms);
    throw std::runtime_error("broken");
  };
  std::vector<std::vector<std::string>> kept;
  CHECK_THROWS_WITH(on.run(io::lines(ends.in) | ramie::divert(is_bad, ramie::for_each(refuse)) |
                           ramie::chunk(9) | ramie::into(kept)),
                    "broken");
  CHECK(kept == std::vector<std::vector<std::string>>{{"kept"}});
  ends.out.close();
  CHECK(on.run(receive_all(ends.in)) == "half");
}
