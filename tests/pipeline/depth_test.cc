// Parts that a loop has made very long, on a machine stack that recursion would overflow.
#include <pthread.h>

#include <functional>

#include "tests/pipeline/parts.h"

using namespace ramie;

namespace {

constexpr int depth = 4000;

int on_a_small_stack(const std::function<int()>& work) {
  int result = 0;
  std::function<void()> body = [&] { result = work(); };
  const auto start = [](void* given) -> void* {
    (*static_cast<std::function<void()>*>(given))();
    return nullptr;
  };
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, 256 << 10);
  pthread_t thread{};
  REQUIRE(pthread_create(&thread, &attributes, start, &body) == 0);
  pthread_join(thread, nullptr);
  pthread_attr_destroy(&attributes);
  return result;
}

int_stage add_one() {
  return map([](int value) { return value + 1; });
}

}  // namespace

TEST_CASE("a long stage is copied, wired and destroyed, at whichever end it has grown") {
  const bool at_front = GENERATE(false, true);
  const auto work = [&] {
    int_stage chain = add_one();
    for (int i = 1; i < depth; ++i) chain = at_front ? add_one() | chain : chain | add_one();
    const int_stage unused = chain | chain;
    return run(one_to(1) | chain | chain | sum());
  };
  CHECK(on_a_small_stack(work) == 1 + 2 * depth);
}

TEST_CASE("sources and sinks may be long too") {
  const auto work = [] {
    int_source first = one_to(1);
    sink_of<int, int> last = sum();
    for (int i = 0; i < depth; ++i) {
      first = std::move(first) | add_one();
      last = add_one() | std::move(last);
    }
    return run(std::move(first) | std::move(last));
  };
  CHECK(on_a_small_stack(work) == 1 + 2 * depth);
}

TEST_CASE("concat and tee may be nested deeply") {
  const auto work = [] {
    int total = 0;
    const sink_of<int> add = for_each([&](int value) { total += value; });
    int_source first = one_to(1);
    sink_of<int> last = add;
    for (int i = 1; i < depth / 4; ++i) {
      first = concat(first);
      last = tee(last, add);
    }
    run(first | last);
    return total;
  };
  CHECK(on_a_small_stack(work) == depth / 4);
}

TEST_CASE("copies of a held part start afresh, and the last use copies nothing") {
  const leak_check leaks;
  int_stage counts = map([calls = tracked(0)](int /*value*/) mutable {
    calls = tracked(calls.value() + 1);
    return calls.value();
  });
  CHECK(run(one_to(3) | counts | sum()) == 6);
  const std::int64_t copies = tracked::copies();
  CHECK(run(one_to(3) | std::move(counts) | sum()) == 6);
  CHECK(tracked::copies() == copies);
  CHECK(leaks.alive() == 0);
}
