// Reading when the process is short of memory or of threads.
#include <new>
#include <vector>

#include "tests/io/fixtures.h"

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

}  // namespace

// These serve the plain forms alone, and pair with the aligned forms that the build has anyway.
constexpr std::align_val_t usual_alignment{__STDCPP_DEFAULT_NEW_ALIGNMENT__};

void* operator new(std::size_t size) {
  if (news_left >= 0 && news_left-- == 0) throw std::bad_alloc();
  return operator new(size, usual_alignment);
}
void* operator new(std::size_t size, const std::nothrow_t& tag) noexcept {
  return operator new(size, usual_alignment, tag);
}
void operator delete(void* block) noexcept { operator delete(block, usual_alignment); }
void operator delete(void* block, std::size_t /*size*/) noexcept { operator delete(block); }

TEST_CASE("after memory has run out, a stream gives all of its input or goes on throwing") {
  const bool by_lines = GENERATE(false, true);
  std::string text;
  for (char letter = 'a'; letter < 'f'; ++letter) text += std::string(40, letter) + '\n';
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
