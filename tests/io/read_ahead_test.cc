// A stream owns what has been read ahead.
#include <algorithm>
#include <cstdlib>
#include <vector>

#include "tests/io/fixtures.h"
#include "tests/support/child_process.h"
#include "tests/support/errors.h"

namespace {

using strings = std::vector<std::string>;

io::stream pipe_holding(std::string_view text) {
  auto [out, in] = io::pipe();
  ramie::run(out.write(text));
  return in;
}

strings first_values(std::size_t count, ramie::source_of<std::string> values) {
  strings all;
  ramie::run(std::move(values) | ramie::take(count) | ramie::into(all));
  return all;
}

}  // namespace

TEST_CASE("lines, blocks and bytes may be read from one stream in any order") {
  auto on = each_real_executor();
  const std::string text = "head\r\n5\nhelloabcdefg\nlast\nrest";
  const scratch_file file(text);
  const io::stream in = GENERATE(false, true) ? io::open(file.path) : pipe_holding(text);
  CHECK(first_values(1, io::lines(in)) == strings{"head"});
  io::line_reader reader(in);
  CHECK(on.run(reader.next()) == "5");
  std::string body;
  on.run(in.fill(body, 5));
  CHECK(body == "hello");
  CHECK(first_values(2, io::chunks(in, 3)) == strings{"abc", "def"});
  CHECK(on.run(reader.next()) == "g");
  CHECK(on.run(io::line_reader(in).next()) == "last");
  CHECK(on.run(receive_all(in)) == "rest");
}

TEST_CASE("the handles of the standard input share what has been read ahead, and its encoding") {
  const as_standard_input redirected(
      pipe_holding({"\xff\xfe"
                    "a\0\n\0b\0\n\0raw",
                    13}));
  CHECK(first_values(1, io::lines(io::standard_input())) == strings{"a"});
  CHECK(first_values(1, io::lines(io::standard_input())) == strings{"b"});
  CHECK(ramie::run(receive_all(io::standard_input())) == "raw");
}

TEST_CASE("a borrowed file is left at the first byte that was not used, also for a child") {
  const scratch_file file("\ufeffone\r\ntwo\nthree\nfour\n");
  const io::stream lender = io::open(file.path);
  const int number = lender.native_handle();
  const io::stream in = io::stream::borrow(number);
  CHECK(first_values(1, io::lines(in)) == strings{"one"});
  CHECK(::lseek(number, 0, SEEK_CUR) == 8);
  const auto leave = [&] {
    ::dup2(number, STDIN_FILENO);
    io::line_reader reader(io::standard_input());
    ramie::run(reader.next());
    std::exit(0);
  };
  CHECK(in_child(leave) == "exit 0");
  io::line_reader reader(in);
  CHECK(ramie::run(reader.next()) == "three");
  const io::child cat = io::start({"cat"}, {.in = in, .out = io::piped});
  CHECK(ramie::run(receive_all(cat.out())) == "four\n");
  ::lseek(number, 0, SEEK_SET);
  CHECK(ramie::run(reader.next()) == "one");
}

TEST_CASE("a child is not given a pipe of which it would miss some") {
  const io::stream in = pipe_holding("head\nbody\n");
  first_values(1, io::lines(in));
  CHECK_MISUSE(io::start({"cat"}, {.in = in}), "would miss what has been read ahead");
}

TEST_CASE("after a graceful stop each line has been handled or is still in the stream") {
  auto on = each_real_executor();
  std::string text;
  for (int i = 0; i < 1000; ++i) text += std::to_string(i) + "\r\n";
  const io::stream in = pipe_holding(text);
  const auto stop = ramie::shared_channel<int>(1);
  std::string handled;
  const auto handle = [&](std::string line) -> task<> {
    handled += line + "\r\n";
    if (line == "10") co_await stop.out.write(0);
    co_await ramie::sleep_for(100us);
  };
  on.run(io::lines(in) | ramie::take_until(stop.in.read()) | ramie::for_each(handle));
  CHECK(handled.size() < text.size());
  CHECK((handled + on.run(receive_all(in)) == text));
}

TEST_CASE("what one reader has read ahead wakes the others, and counts as readable") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  const auto one_line = [&]() -> task<> {
    io::line_reader reader(ends.in);
    co_await reader.next();
  };
  on.run(ramie::all(one_line, one_line, one_line, [&]() -> task<> {
    co_await until_waiting(on, 3);
    co_await ends.out.write("a\nb\nc\nd");
  }));
  CHECK(on.run(ramie::select(ends.in.readable(), ramie::otherwise())).index() == 0);
}

TEST_CASE("pipelines that share a stream get each line once, and whole") {
  std::string text = counting_text(500'000);
  std::ranges::replace(text, ' ', '\n');
  auto [out, in] = io::pipe();
  strings first;
  strings second;
  ramie::pool(3).run(ramie::all(io::lines(in) | ramie::into(first),
                                io::lines(in) | ramie::into(second),
                                send_and_drop(std::move(out), text)));
  strings expected = first_values(SIZE_MAX, just(text) | io::split_lines());
  first.insert(first.end(), second.begin(), second.end());
  std::ranges::sort(first);
  std::ranges::sort(expected);
  CHECK((first == expected));
}

TEST_CASE("chunks of a size are exact but for the last") {
  const std::string text = counting_text(250'000);
  const scratch_file file(text);
  CHECK((first_values(9, io::chunks(file.path, 100'000)) ==
         strings{text.substr(0, 100'000), text.substr(100'000, 100'000), text.substr(200'000)}));
  CHECK(first_values(9, io::chunks(file.path, 125'000)).size() == 2);
  CHECK(first_values(9, io::chunks(file.path, SIZE_MAX)).size() == 1);
  CHECK_MISUSE(io::chunks(file.path, 0), "at least 1");
}

TEST_CASE("virtual time stands still while a file is read from the disk") {
  auto on = each_executor();
  const scratch_file file(std::string(3 << 20, 'x'));
  const io::stream in = io::open(file.path);
  ::fdatasync(in.native_handle());
  ::posix_fadvise(in.native_handle(), 0, 0, POSIX_FADV_DONTNEED);
  io::line_reader reader(in, {.max_length = SIZE_MAX});
  CHECK(on.run(ramie::timeout(1h, reader.next())));
}

TEST_CASE("the lines after a take stay with the stream, though the pipeline is spread") {
  auto on = each_real_executor();
  const io::stream in = pipe_holding("a\nb\nc\n\nd\n\ne\nf\ng\nh\n");
  strings all;
  const ramie::sink_of<std::string> keep =
      ramie::parallel_map([](std::string line) { return line; }) | ramie::into(all);
  const auto has_text = [](const std::string& line) { return !line.empty(); };
  on.run(io::lines(in) | ramie::take(1) | keep);
  on.run(io::lines(in) | ramie::take_while(has_text) | keep);
  const ramie::stage_of<std::string, std::string> sift = ramie::drop(1) | ramie::filter(has_text);
  on.run(io::lines(in) | ramie::take(9) | sift | ramie::take(1) | keep);
  CHECK(all == strings{"a", "b", "c", "e"});
  CHECK(on.run(receive_all(in)) == "f\ng\nh\n");
}

TEST_CASE("lines that end in CR go on after their file has been given back") {
  const scratch_file file("a\rb\rc");
  const io::stream in = io::open(file.path);
  std::string seen;
  const auto note = [&](const std::string& line) {
    seen += line + ' ';
    ramie::detail::file_of(in)->give_back();  // as the start of a child does
  };
  SECTION("in a pipeline") { ramie::run(io::lines(in) | ramie::for_each(note)); }
  SECTION("with a reader") {
    io::line_reader reader(in);
    while (const auto line = ramie::run(reader.next())) note(*line);
  }
  CHECK(seen == "a b c ");
}
