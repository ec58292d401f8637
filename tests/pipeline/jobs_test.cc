// Every part that takes a function awaits the job that it returns.
#include <memory>
#include <optional>
#include <string>

#include "tests/pipeline/parts.h"

using namespace ramie;

namespace {

template <class T>
task<T> later(T value) {
  co_await sleep_for(1s);
  co_return value;
}

// Too long to be kept inside a string, so a sanitizer sees it go.
std::string long_text(int value) { return std::string(40, '.') + std::to_string(value); }

}  // namespace

TEST_CASE("each stage and sink awaits its function's task") {
  test_executor on = each_executor();
  const auto is_odd = [](int v) { return later(odd(v)); };
  const auto add = [](int total, int v) { return later(total + v); };
  const auto add_in_place = [](int& total, int v) -> task<> { total += co_await later(v); };
  CHECK(collect(on, one_to(4) | filter(is_odd)) == ints{1, 3});
  CHECK(elapsed(on) == 4s);
  CHECK(collect(on, from({1, 3, 4, 5}) | take_while(is_odd)) == ints{1, 3});
  CHECK(collect(on, one_to(4) | filter_map([](int v) {
                      return later(odd(v) ? std::optional(-v) : std::nullopt);
                    })) == ints{-1, -3});
  CHECK(collect(on, from({2, 0, 1}) | flat_map([](int v) { return later(ints(v, v)); })) ==
        ints{2, 2, 1});
  CHECK(collect(on, one_to(2) | flat_map([](int v) { return later(one_to(v)); })) == ints{1, 1, 2});
  CHECK(collect(on, one_to(3) | scan(0, add)) == ints{1, 3, 6});
  CHECK(on.run(one_to(3) | fold(0, add)) == 6);
  CHECK(on.run(one_to(3) | fold(0, add_in_place)) == 6);
  CHECK(collect(on, generate([n = 0]() mutable { return later(++n); }) | take(2)) == ints{1, 2});
  CHECK(collect(on, recover(naturals() | throwing_at(2), [](const std::exception_ptr& /*error*/) {
                  return later(one_to(2));
                })) == ints{1, 1, 2});
}

TEST_CASE("a request, a timer or a pipeline that a function returns is awaited too") {
  test_executor on = each_executor();
  const auto ends = channel<int>(20);
  const auto send = [&](int v) { return ends.out.write(v); };
  on.run(one_to(2) | inspect(send) | for_each(send));
  on.run(one_to(2) | parallel_for_each(2, send));
  on.run(one_to(2) | for_each([&](int v) { return one_to(v) | into(ends.out); }));
  CHECK(ends.in.size() == 9);
  ends.out.close();
  CHECK(on.run(generate([&] { return ends.in.next(); }) | sum()) == 13);
  CHECK(collect(on, one_to(3) | parallel_map([](int v) { return one_to(v) | sum(); })) ==
        ints{1, 3, 6});
  on.run(one_to(2) | for_each([](int v) { return sleep_for(v * 1s); }));
  CHECK(elapsed(on) == 3s);
}

TEST_CASE("a write that a function returns outlives the function's temporaries and parameters") {
  test_executor on = each_executor();
  const auto ends = channel<std::string>(4);
  on.run(one_to(1) | for_each([&](int v) { return ends.out.write(long_text(v)); }));
  on.run(repeat(long_text(2), 1) |
         for_each([&](std::string text) { return select(ends.out.write(std::move(text))); }));
  CHECK(ends.in.try_read() == long_text(1));
  CHECK(ends.in.try_read() == long_text(2));

  auto reply = channel<int>(1);
  std::vector<writer<int>> requests;
  requests.push_back(std::move(reply.out));
  // NOLINTNEXTLINE(performance-unnecessary-value-param): the parameter is the only writer.
  on.run(from(std::move(requests)) | for_each([](writer<int> only) { return only.write(7); }));
  CHECK(reply.in.try_read() == 7);
}

TEST_CASE("a returned request that can never complete starves the pipeline") {
  test_executor on = each_executor();
  const writer<int> unread = channel<int>().out;
  const auto send = [&](int v) { return unread.write(v); };
  CHECK_THROWS_AS(on.run(one_to(2) | for_each(send)), starved);
  CHECK_THROWS_AS(on.run(one_to(2) | inspect(send) | sum()), starved);
  CHECK_THROWS_AS(on.run(one_to(2) | parallel_for_each(2, send)), starved);
}
