// What a profile says. Stages sleep for hours of virtual time, beside which real time is nothing.
#include <ramie/ramie.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <ctime>
#include <ranges>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/errors.h"
#include "tests/support/matrix.h"

namespace {

using namespace std::chrono_literals;
using ramie::duration;
using ramie::named;
using ramie::profile;
using ramie::profile_row;
using ramie::task;
using strings = std::vector<std::string>;

ramie::source_of<int> numbers(int count) { return ramie::from(std::views::iota(0, count)); }

auto slow_call(duration span) {
  return [span](int value) -> task<int> {
    co_await ramie::sleep_for(span);
    co_return value;
  };
}

ramie::stage_of<int> slow(duration span) { return ramie::map(slow_call(span)); }
ramie::sink_of<int> drain() { return ramie::discard(); }

profile profile_of(test_executor& on, ramie::pipeline_of<> line) {
  on->start_profile();
  on.run(std::move(line));
  return on->stop_profile();
}

// Each row as `name in>out`, and then each edge as `from-values-to`.
strings outline(const profile& taken) {
  strings lines;
  for (const profile_row& row : taken.rows) {
    lines.push_back(row.name + ' ' + std::to_string(row.values_in) + '>' +
                    std::to_string(row.values_out));
  }
  for (const auto& [from, to, values] : taken.edges) {
    lines.push_back(std::to_string(from) + '-' + std::to_string(values) + '-' + std::to_string(to));
  }
  return lines;
}

Approx hours(duration span) {
  return Approx(std::chrono::duration<double, std::ratio<3600>>(span).count()).margin(0.1);
}

Approx share(const profile_row& row, duration part) {
  const duration whole = row.busy + row.starved + row.blocked + row.waiting + row.ready;
  return Approx(std::chrono::duration<double>(part) / whole).margin(0.05);
}

task<> give(ramie::writer<int> out, int count) {
  for (int i = 0; i < count; ++i) co_await out.write(i);
}

task<> take_slowly(ramie::reader<int> in, duration span) {
  for (;; co_await ramie::sleep_for(span)) co_await in.read();
}

TEST_CASE("parts before a slow stage are blocked, and those after it are starved") {
  test_executor on = each_executor();
  const auto gap = ramie::buffer(GENERATE(0U, 2U));
  const profile taken = profile_of(on, numbers(200) | gap | slow(1h) | named("slow", slow(4h)) |
                                           gap | ramie::drop(50) | drain());
  REQUIRE(outline(taken) == strings{"1 from 0>200", "3 map 200>200", "slow 200>200",
                                    "6 drop 200>150", "7 discard 150>0", "0-200-1", "1-200-2",
                                    "2-200-3", "3-150-4"});
  const auto& rows = taken.rows;
  CHECK(taken.bottleneck() == &rows[2]);
  CHECK(hours(taken.elapsed) == 801);
  CHECK(share(rows[0], rows[0].blocked) == 1);
  CHECK(share(rows[1], rows[1].waiting) == 0.25);
  CHECK(share(rows[1], rows[1].blocked) == 0.75);
  CHECK(hours(rows[2].waiting) == 800);
  CHECK(hours(rows[2].load) == 800);
  CHECK(rows[2].fibres == 1);
  CHECK(share(rows[4], rows[4].starved) == 1);
}

TEST_CASE("a stage that computes is the bottleneck, though it makes a sleeper late") {
  ramie::scheduler s;
  duration computed{};
  const auto compute = [&](int value) {
    const ramie::time_point start = ramie::now();
    for (const std::clock_t end = std::clock() + (CLOCKS_PER_SEC / 50); std::clock() < end;) {
    }
    computed += ramie::now() - start;
    return value;
  };
  s.start_profile();
  s.run(numbers(10) | named("compute", ramie::map(compute)) | slow(1ms) | drain());
  const profile taken = s.stop_profile();
  CHECK(taken.bottleneck()->name == "compute");
  CHECK(taken.rows.at(1).busy > computed * 0.99);
  CHECK(taken.rows.at(2).ready > computed / 2);
  // A sleep begins while its fibre is still busy, for as long as the thread may be held up there.
  CHECK(taken.rows.at(2).waiting > 0ms);
  CHECK(taken.rows.at(2).busy + taken.rows.at(2).waiting >= 9ms);
}

TEST_CASE("a broadcast's subscriber counts its values, and is starved while none comes") {
  test_executor on = each_executor();
  ramie::broadcast<int> news(4);
  auto line = ramie::from(news.subscribe()) | drain();
  const auto send = [news = std::move(news)]() -> task<> {
    for (int i = 0; i < 3; ++i) {
      co_await ramie::sleep_for(1h);
      co_await news.send(i);
    }
    news.close();
  };
  on->start_profile();
  on.run(ramie::all(std::move(line), send));
  const profile taken = on->stop_profile();
  CHECK(taken.rows.back().values_in == 3);
  CHECK(share(taken.rows.back(), taken.rows.back().starved) == 1);
}

TEST_CASE("a subscriber that has been handed a value is ready while another runs first") {
  ramie::scheduler s;
  const ramie::broadcast<int> news(
      1, GENERATE(ramie::slow_reader::wait, ramie::slow_reader::drop_oldest));
  const auto hold_thread = [](ramie::reader<int> in) -> task<> {
    co_await in.read();
    std::this_thread::sleep_for(20ms);
  };
  s.start_profile();
  for (int i = 0; i < 2; ++i) s.spawn("subscriber", hold_thread(news.subscribe()));
  s.run_ready();
  s.run([&]() -> task<> { co_await news.send(1); });
  const profile taken = s.stop_profile();
  const auto row = std::ranges::find(taken.rows, "subscriber", &profile_row::name);
  REQUIRE(row != taken.rows.end());
  CHECK(row->ready > 10ms);  // a busy machine can only add to it
}

TEST_CASE("the lanes of a parallel part share a row, and divide its load") {
  test_executor on = each_executor();
  const auto [before, after, slowest] = GENERATE(
      table<int, int, std::string>({{1, 1, "3 parallel_map"}, {4, 1, "2 map"}, {1, 4, "4 map"}}));
  const profile taken =
      profile_of(on, numbers(200) | slow(before * 1h) | ramie::parallel_map(4, slow_call(8h)) |
                         slow(after * 1h) | drain());
  CHECK(taken.bottleneck()->name == slowest);
  REQUIRE(taken.rows.size() == 5);
  const profile_row& lanes = taken.rows[2];
  CHECK(outline(taken)[2] == "3 parallel_map 200>200");
  CHECK(lanes.fibres == 4);
  if (before == 4) CHECK(share(lanes, lanes.starved) == 0.5);
  if (after == 4) CHECK(share(lanes, lanes.blocked) == 0.5);
  CHECK(share(lanes, lanes.waiting) == (before == after ? 1 : 0.5));
}

TEST_CASE("why a lane is idle does not depend on the order of what happens at one moment") {
  const bool is_input_slow = GENERATE(true, false);
  const unsigned seed = GENERATE(range(0U, 8U));
  CAPTURE(is_input_slow, seed);
  ramie::scheduler s({.virtual_time = true, .shuffle_seed = seed});
  s.start_profile();
  s.run(numbers(200) | slow(is_input_slow ? 4h : 1h) | ramie::parallel_map(4, slow_call(8h)) |
        slow(is_input_slow ? 1h : 4h) | drain());
  const profile_row lanes = s.stop_profile().rows.at(2);
  CHECK(share(lanes, is_input_slow ? lanes.starved : lanes.blocked) == 0.5);
}

TEST_CASE("a name covers the parts in it that have none, and their slowest gives its load") {
  test_executor on = each_executor();
  const auto three = named("three", slow(3h) | ramie::take(20) | slow(1h));
  const profile taken =
      profile_of(on, named("outer", numbers(30) | named("inner", slow(2h))) | three |
                         named("new", named("old", slow(0h))) | named("", drain()));
  CHECK(outline(taken)[2] == "three 21>20");
  strings names;
  for (const profile_row& row : taken.rows) names.push_back(row.name);
  CHECK(names == strings{"outer", "inner", "three", "new", "7 discard"});
  CHECK(taken.bottleneck()->name == "three");
  CHECK(taken.bottleneck()->fibres == 3);
}

TEST_CASE("the branches of a merge and a tee have rows, and one of them may be the bottleneck") {
  test_executor on = each_executor();
  const profile taken = profile_of(on, ramie::merge(numbers(10), named("few", numbers(5))) |
                                           ramie::tee(drain(), slow(1h) | drain()));
  CHECK(outline(taken) == strings{"1 merge/1.1 from 0>10", "few 0>5", "1 merge 15>15",
                                  "2 tee 15>30", "2 tee/1.1 discard 15>0", "2 tee/2.1 map 15>15",
                                  "2 tee/2.2 discard 15>0", "0-10-2", "1-5-2", "2-15-3", "3-15-4",
                                  "3-15-5", "5-15-6"});
  CHECK(taken.bottleneck()->name == "2 tee/2.1 map");
}

TEST_CASE("fibres of one name share a row, and one that only sleeps or joins is no bottleneck") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  on->start_profile();
  on.spawn("main", [&]() -> task<> {
    auto [out, in] = kind.make<int>();
    co_await ramie::spawn("clock", ramie::sleep_for(1000h));
    for (int i = 0; i < 3; ++i) co_await ramie::spawn("worker", take_slowly(in, 1h));
    const auto boss = co_await ramie::spawn("boss", give(std::move(out), 90));
    co_await boss.join();
  });
  on.finish();
  const profile taken = on->stop_profile();
  CHECK_THAT(outline(taken), Catch::Contains(strings{"boss 0>90", "worker 90>0", "clock 0>0"}));
  REQUIRE(taken.edges.size() == 1);
  CHECK(taken.edges[0].from < taken.edges[0].to);
  CHECK(taken.edges[0].values == 90);
  CHECK(taken.bottleneck()->name == "worker");
  CHECK(taken.bottleneck()->fibres == 3);
}

TEST_CASE("values that a plain thread gives or takes are counted") {
  test_executor on = each_executor();
  auto there = ramie::shared_channel<int>(GENERATE(0U, 1U));
  auto back = ramie::shared_channel<int>(GENERATE(0U, 1U));
  const auto echo = [](ramie::reader<int> in, ramie::writer<int> out) -> task<> {
    while (const auto value = co_await in.next()) co_await give(out, 3);
  };
  on->start_profile();
  on.spawn("echo", echo(std::move(there.in), std::move(back.out)));
  const std::jthread outside([&] {
    for (int i = 0; i < 60; ++i) {
      if (i % 3 == 0) static_cast<void>(there.out.blocking_offer(i));
      static_cast<void>(back.in.blocking_next());
    }
    there.out.reset();
  });
  on.finish();
  CHECK(outline(on->stop_profile()) == strings{"echo 20>60"});
}

TEST_CASE("a profile holds only what happens while it is on, also of fibres that never run") {
  ramie::scheduler s({.virtual_time = true});
  s.spawn(numbers(1000) | slow(10h) | drain());
  s.run_for(15h);
  for (const int values : {0, 2}) {
    s.start_profile();
    s.run_for(2h + values * 8h);
    const profile taken = s.stop_profile();
    REQUIRE(taken.rows.size() == 3);
    CHECK(taken.rows[2].values_in == static_cast<std::uint64_t>(values));
    CHECK(hours(taken.rows[0].blocked) == 2 + values * 8);
    CHECK(hours(taken.rows[1].waiting) == 2 + values * 8);
  }
}

TEST_CASE("rows are bounded, however many pipelines and names come and go") {
  ramie::scheduler s;
  s.start_profile();
  s.run(numbers(500) | ramie::flat_map([](int /*value*/) { return numbers(2); }) | drain());
  CHECK(outline(s.stop_profile()) == strings{"1 from 0>500", "2 flat_map/1 from 0>1000",
                                             "2 flat_map 500>1000", "3 discard 1000>0", "0-500-2",
                                             "1-1000-2", "2-1000-3"});
  s.start_profile();
  for (int i = 0; i < 5000; ++i) s.spawn(std::to_string(i), give({}, 0));
  s.run();
  const profile taken = s.stop_profile();
  REQUIRE(taken.rows.size() == 4096);
  CHECK(taken.rows.back().name == "(others)");
  CHECK(taken.rows.back().fibres == 5000 - 4095);
}

TEST_CASE("another thread switches the profile and the trace of a busy executor on and off") {
  test_executor on(GENERATE(0U, 3U), {});
  const auto same = [](int value) { return value; };
  const ramie::pipeline_of<> line = numbers(300) | ramie::buffer(4) | ramie::parallel_map(same) |
                                    slow(0s) | ramie::chunk(3, 1h) | ramie::discard();
  std::atomic<bool> stop = false;
  on.spawn([&]() -> task<> {
    while (!stop) co_await ramie::all(line, line);
  });
  const std::jthread running([&] { on.finish(); });
  int wrong = 0;
  for (int with_values = 0; with_values < 20;) {
    on->start_profile();
    on->start_trace(100);
    std::this_thread::sleep_for(1ms);
    const std::size_t events = on->stop_trace().size();
    const profile taken = on->stop_profile();
    wrong += taken.rows.size() > 5 ? 1 : 0;
    for (const profile_row& row : taken.rows) {
      wrong += std::min({row.busy, row.starved, row.blocked, row.waiting, row.ready}) < 0s ? 1 : 0;
    }
    with_values += events > 0 && !taken.edges.empty() ? 1 : 0;
  }
  stop = true;
  CHECK(wrong == 0);
}

TEST_CASE("the table is aligned, and marks the bottleneck") {
  const profile made{.rows = {{.name = "caf\xc3\xa9",
                               .fibres = 1,
                               .values_out = 12'000,
                               .busy = 1s,
                               .blocked = 3s,
                               .load = 1s},
                              {.name = "a\nb",
                               .fibres = 2,
                               .values_in = 12'000,
                               .waiting = 7s,
                               .ready = 1s,
                               .load = 3500ms}},
                     .edges = {},
                     .elapsed = 4s};
  std::ostringstream text;
  text << std::hex << made;
  CHECK(
      text.str() ==
      "profile of 4.0 s\n"
      "part  fibres     in    out  busy  starved  blocked  waiting  ready  load\n"
      "caf\xc3\xa9       1      0  12000   25%       0%      75%       0%     0%   25% ###.......\n"
      "a\\nb       2  12000      0    0%       0%       0%      88%    13%   88% #########. "
      "<- bottleneck\n");
}

TEST_CASE("starting a profile twice, or stopping none, is a usage_error") {
  ramie::scheduler s;
  CHECK_MISUSE(s.stop_profile(), "no profile on");
  s.start_profile();
  CHECK_MISUSE(s.start_profile(), "while a profile is on");
  s.run(ramie::yield());
  const profile empty = s.stop_profile();
  CHECK(empty.bottleneck() == nullptr);
}

}  // namespace

TEST_CASE("no part is blamed if the busiest mostly waits for a worker") {
  ramie::scheduler s;
  const auto compute = [] {
    for (const std::clock_t end = std::clock() + (CLOCKS_PER_SEC / 1000); std::clock() < end;) {
    }
  };
  const auto busy = [&]() -> ramie::task<> {
    for (int i = 0; i < 20; ++i) {
      compute();
      co_await ramie::yield();
    }
  };
  s.start_profile();
  for (const char* name : {"a", "b", "c", "d", "e", "f"}) s.spawn(name, busy);
  s.run();
  const profile taken = s.stop_profile();
  CHECK(taken.bottleneck()->name == "(workers)");
  std::ostringstream text;
  text << taken;
  taken.write_json(text);
  CHECK_THAT(text.str(), Catch::Contains("the workers are the limit") &&
                             Catch::Contains(R"("bottleneck":null)") &&
                             !Catch::Contains("<- bottleneck"));
}
