// Reading when the process is short of memory or of threads.
#include <pthread.h>

#include <new>
#include <thread>
#include <vector>

#include "tests/io/fixtures.h"
#include "tests/support/failing_new.h"

namespace {

// The `new` on this thread that finds this at zero fails.
thread_local int news_left = -1;

// Calls `read` until it returns, and gives false if it keeps throwing std::bad_alloc.
template <class Read>
task<bool> persist(int failing_new, Read read) {
  news_left = failing_new;
  bool has_returned = false;
  for (int tries = 0; tries < 3 && !has_returned; ++tries) {
    try {
      co_await read();
      has_returned = true;
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the loop tries again.
    }
  }
  news_left = -1;
  co_return has_returned;
}

// No thread can be started while this exists, as its stack would not fit in any address space.
class thread_famine {
 public:
  thread_famine() {
    ::pthread_getattr_default_np(&former_);
    pthread_attr_t huge;
    ::pthread_attr_init(&huge);
    ::pthread_attr_setstacksize(&huge, std::size_t{1} << 60);
    ::pthread_setattr_default_np(&huge);
    ::pthread_attr_destroy(&huge);
  }
  thread_famine(const thread_famine&) = delete;
  ~thread_famine() {
    ::pthread_setattr_default_np(&former_);
    ::pthread_attr_destroy(&former_);
  }

 private:
  pthread_attr_t former_{};
};

}  // namespace

bool new_succeeds() noexcept { return news_left < 0 || news_left-- > 0; }

#if NEW_CAN_FAIL
TEST_CASE("after memory has run out, a stream gives all of its input or goes on throwing") {
  const bool by_lines = GENERATE(false, true);
  std::string text;
  for (char letter = 'a'; letter < 'f'; ++letter) text.append(40, letter).push_back('\n');
  int refusals = 0;
  for (int failing_new = 0; failing_new < 10; ++failing_new) {
    const auto ends = io::pipe();
    ramie::run(ends.out.write(text));
    ends.out.close();
    io::line_reader reader(ends.in);
    std::string copy;
    if (by_lines) copy.reserve(text.size());
    const auto read = [&]() -> task<> {
      if (!by_lines) co_await ends.in.read_to_end(copy);
      while (const auto line = co_await reader.next()) copy.append(*line).push_back('\n');
    };
    if (ramie::run(persist(failing_new, read))) {
      CHECK(copy == text);
    } else {
      ++refusals;
      CHECK(text.starts_with(copy));
      CHECK_THROWS_WITH(ramie::run(receive(ends.in)), Contains("input was lost"));
    }
  }
  CHECK(refusals > 0);
}

TEST_CASE("a line that the next part only looks at needs no allocation") {
  constexpr int lines = 20'000;
  std::string text;
  for (int i = 0; i < lines; ++i) text.append(50, 'x').push_back('\n');
  const scratch_file file(text);
  const auto size_of = [](const std::string& line) { return static_cast<int>(line.size()); };
  news_left = 10 * lines;
  const int total =
      ramie::run(io::lines(file.path) | ramie::map(size_of) | ramie::fold(0, std::plus()));
  const int news = (10 * lines) - std::exchange(news_left, -1);
  CHECK(total == 50 * lines);
  CHECK(news < lines / 100);
}
#endif

TEST_CASE("with no thread to spare, long lines and uncached files are read on the spot") {
  auto on = each_real_executor();
  const std::string line(4 << 20, 'x');
  const scratch_file file(line);
  const io::stream in = io::open(file.path);
  if (GENERATE(false, true)) {
    ::fdatasync(in.native_handle());
    ::posix_fadvise(in.native_handle(), 0, 0, POSIX_FADV_DONTNEED);
  }
  const thread_famine famine;
  std::vector<std::string> lines;
  on.run(io::lines(in, {.max_length = line.size()}) | ramie::into(lines));
  CHECK((lines == std::vector{line}));
}

TEST_CASE("with no thread to spare, skipping an endless line can still time out") {
  auto on = each_real_executor();
  const thread_famine famine;
  io::line_reader reader(io::open("/dev/zero"), {.max_length = 1});
  CHECK_THROWS_AS(on.run(reader.next()), io::line_too_long);
  CHECK_FALSE(on.run(ramie::timeout(2ms, reader.next())));
}

// This comes last, as it leaves a spare thread behind.
TEST_CASE("a long line does not wait for the only spare thread to finish an offloaded call") {
  const std::string line(4 << 20, 'x');
  const scratch_file file(line);
  std::vector<std::string> lines;
  ramie::scheduler s;
  s.spawn(io::offload([](const std::stop_token& stop) {
    while (!stop.stop_requested()) std::this_thread::sleep_for(1ms);
  }));
  s.run_ready();
  const thread_famine famine;
  ramie::run(io::lines(file.path, {.max_length = line.size()}) | ramie::into(lines));
  CHECK((lines == std::vector{line}));
}
