// The graph and the trace, read back by Graphviz and by a JSON parser.
#include <ramie/ramie.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <limits>
#include <map>
#include <nlohmann/json.hpp>
#include <set>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/errors.h"
#include "tests/support/matrix.h"

namespace {

using namespace std::literals;
using nlohmann::json;
using ramie::task;

task<> take(ramie::reader<int> in) { co_await in.read(); }

task<> give(ramie::writer<int> out, int count) {
  for (int i = 0; i < count; ++i) co_await out.write(i);
}

task<> drain(ramie::reader<int> in) {
  for (;;) co_await in.read();
}

// What `dot` draws.
struct drawing {
  std::vector<std::vector<std::string>> nodes;  // the lines of each label
  std::multiset<std::string> arrows;            // by the first lines of their nodes
};

template <class Subject>
drawing draw(const Subject& subject) {
  const char* folder = std::getenv("TEST_TMPDIR");
  const std::string path = (folder != nullptr ? folder : "."s) + "/graph";
  {
    std::ofstream file(path);
    ramie::write_graphviz(file, subject);
  }
  REQUIRE(std::system(("dot -Tjson -O '" + path + "'").c_str()) == 0);
  const json graph = json::parse(std::ifstream(path + ".json"));
  drawing result;
  for (const json& node : graph.value("objects", json::array())) {
    auto& lines = result.nodes.emplace_back();
    for (const json& stroke : node.at("_ldraw_")) {
      if (stroke.at("op") == "T") lines.push_back(stroke.at("text"));
    }
  }
  for (const json& edge : graph.value("edges", json::array())) {
    result.arrows.insert(result.nodes.at(edge.at("tail")).at(0) + " -" +
                         edge.at("label").get<std::string>() + "-> " +
                         result.nodes.at(edge.at("head")).at(0));
  }
  return result;
}

TEST_CASE("the graph shows fibres, channels and who waits where") {
  auto jobs = ramie::channel<int>("jobs");
  auto results = ramie::channel<int>("results");
  test_executor on(GENERATE(0U, 2U));
  std::vector<ramie::handle<>> workers;
  for (int i = 0; i < 3; ++i) workers.push_back(on.spawn("worker", take(jobs.in)));
  on.spawn("chooser", ramie::select(jobs.in.read(), results.out.write(1)));
  on.spawn("boss", workers[1].join());
  const drawing graph = draw(on.finish().stuck);
  CHECK(graph.nodes.size() == 5);
  CHECK(graph.arrows == std::multiset<std::string>{
                            R"(channel<int> "jobs" -read-> 3 fibres "worker")",
                            R"(channel<int> "jobs" -read-> fibre "chooser")",
                            R"(fibre "chooser" -write-> channel<int> "results")",
                            R"(3 fibres "worker" -join-> fibre "boss")",
                        });
  CHECK(draw(on->snapshot().fibres).arrows == graph.arrows);
}

TEST_CASE("fibres on channels of their own are drawn apart while they are few") {
  const std::size_t count = GENERATE(0U, 3U, 5000U);
  std::vector<ramie::channel_ends<int>> channels;
  ramie::scheduler s;
  while (channels.size() < count) s.spawn(take(channels.emplace_back(ramie::channel<int>()).in));
  const drawing graph = draw(s.run().stuck);
  if (count < 100) {
    CHECK(graph.nodes.size() == 2 * count);
  } else {
    CHECK(graph.arrows == std::multiset{"channel<int> -read-> 5000 fibres"s});
    CHECK(graph.nodes.at(1).back() == "and others like it");
  }
}

TEST_CASE("any name is drawn as text") {
  const auto [name, shown] = GENERATE(table<std::string, std::string>({
      {"\"]; x -> y; \\N\\\n", R"(\"]; x -> y; \\N\\\n)"},
      {"<b>&amp; caf\xc3\xa9\xff\0\xef\xbf\xbf"s, "<b>&amp; caf\xc3\xa9\\xff\\x00\\uffff"},
      {std::string(20'000, 'x'), std::string(300, 'x') + "..."},
  }));
  auto ends = ramie::channel<int>(name);
  ramie::scheduler s;
  s.start_profile();
  s.spawn(name, take(ends.in));
  CHECK(draw(s.run().stuck).arrows ==
        std::multiset{"channel<int> \"" + shown + "\" -read-> fibre \"" + shown + '"'});
  CHECK(draw(s.stop_profile()).nodes.at(0).at(0) == shown);
}

TEST_CASE("a profile is drawn with rates on its edges, and read back from JSON") {
  const ramie::profile made{
      .rows = {{.name = "a\"\n"}, {.name = "b", .values_in = 5000, .load = 1s}},
      .edges = {{0, 1, 5000}},
      .elapsed = 2s};
  const drawing graph = draw(made);
  CHECK(graph.arrows == std::multiset{R"(a\"\n - 2.5k/s -> b)"s});
  CHECK(graph.nodes.at(1).back() == "bottleneck");

  std::stringstream text;
  made.write_json(text);
  const json whole = json::parse(text);
  CHECK(whole.at("rows").at(0).at("name") == "a\"\n");
  CHECK(whole.at("rows").at(whole.at("bottleneck").get<std::size_t>()).at("load_ns") == 1e9);
  CHECK(whole.at("edges") == json::parse(R"([{"from": 0, "to": 1, "values": 5000}])"));
}

// What a trace viewer shows.
struct timeline {
  struct slice {
    std::string name;
    int track;
    long long begin;  // nanoseconds
    long long end;
  };

  explicit timeline(const ramie::trace& recorded) {
    std::ostringstream text;
    recorded.write_json(text);
    const json whole = json::parse(text.str());
    dropped = whole.at("otherData").at("dropped_events");
    std::map<int, slice> sources;
    for (const json& event : whole.at("traceEvents")) {
      const std::string phase = event.at("ph");
      const int track = event.at("tid");
      const long long at = nanoseconds(event.at("ts"));
      if (phase == "M") tracks[track] = event.at("args").at("name");
      if (phase == "i") notices.push_back(event.at("name"));
      if (phase == "X") {
        slices.push_back({event.at("name"), track, at, at + nanoseconds(event.at("dur"))});
      }
      if (phase == "X" && event.at("args").contains("pc")) pcs.push_back(event["args"]["pc"]);
      if (phase == "s") sources[event.at("id")] = slice_at(track, at);
      if (phase != "f") continue;
      // Perfetto points an arrow away from the slice that began first.
      const slice& from = sources.at(event.at("id"));
      const slice to = slice_at(track, at);
      ++arrows[from.name + (from.begin < to.begin ? " -> " : " <- ") + to.name];
    }
  }

  static long long nanoseconds(double microseconds) { return std::llround(microseconds * 1000); }

  // An arrow's end belongs to the slice that encloses it.
  [[nodiscard]] slice slice_at(int track, long long at) const {
    for (const slice& each : slices) {
      if (each.track == track && each.begin <= at && at < each.end) return each;
    }
    return {"(no slice)", track, at, at};
  }

  [[nodiscard]] std::vector<std::string> names() const {
    std::vector<std::string> all;
    for (const slice& each : slices) all.push_back(each.name);
    return all;
  }

  [[nodiscard]] bool is_well_formed() const {
    std::map<int, long long> busy_until;
    return std::ranges::all_of(slices, [&](const slice& each) {
      return tracks.contains(each.track) &&
             std::exchange(busy_until[each.track], each.end) <= each.begin;
    });
  }

  std::map<int, std::string> tracks;
  std::vector<slice> slices;
  std::map<std::string, int> arrows;
  std::vector<int> pcs;
  std::vector<std::string> notices;
  std::size_t dropped = 0;
};

TEST_CASE("a trace has a track for each worker, and an arrow for each transfer") {
  const std::size_t workers = GENERATE(0U, 3U);
  test_executor on(workers);
  const auto kind = each_channel();
  auto [out, in] = kind.make<int>();
  on->start_trace();
  on.spawn("source", give(std::move(out), 40));
  on.spawn("sink", drain(std::move(in)));
  on.finish();
  const timeline view(on->stop_trace());
  CHECK(view.tracks.size() == std::max<std::size_t>(workers, 1));
  CHECK(view.arrows == std::map<std::string, int>{{"source -> sink", 40}});
  CHECK(view.is_well_formed());
  CHECK(view.dropped == 0);
  CHECK(view.notices.empty());
}

TEST_CASE("an arrow runs from the writer even if the reader's run began first") {
  auto ends = ramie::channel<int>(1);
  std::atomic<bool> reader_runs = false;
  ramie::pool workers(2);
  workers.start_trace();
  workers.spawn("reader", [&]() -> task<> {
    for (reader_runs = true; !ends.in.try_read();) std::this_thread::yield();
    co_return;
  });
  while (!reader_runs) std::this_thread::yield();
  workers.spawn("writer", give(ends.out, 1));
  workers.wait();
  const timeline view(workers.stop_trace());
  CHECK(view.arrows == std::map<std::string, int>{{"writer -> reader", 1}});
  CHECK(view.is_well_formed());
}

TEST_CASE("a slice bears the name of its part, and the pc at which a hand-written frame went on") {
  struct by_hand final : ramie::continuation {
    ramie::step resume() override { return (pc += 7) == 7 ? yield() : done(); }
  };
  ramie::scheduler s;
  s.start_trace();
  s.spawn(ramie::make_task<by_hand>());
  s.run(ramie::repeat(1, 1) | ramie::named("last", ramie::sink(drain)));
  const timeline view(s.stop_trace());
  CHECK(view.pcs == std::vector{0, 7});
  CHECK(view.arrows == std::map<std::string, int>{{"1 repeat -> last", 1}});
}

TEST_CASE("a slice is one run of a fibre, however many requests that serves") {
  auto [out, in] = ramie::channel<int>(8);
  ramie::scheduler s;
  s.start_trace();
  s.spawn("source", give(std::move(out), 5));
  s.spawn("twice", ramie::yield());
  s.spawn("sink", drain(std::move(in)));
  s.run();
  CHECK(timeline(s.stop_trace()).names() == std::vector{"source"s, "twice"s, "sink"s, "twice"s});
}

TEST_CASE("a fibre with no name is called after the user's function, not the library's") {
  struct by_hand final : ramie::continuation {
    ramie::step resume() override { return done(); }
  };
  test_executor on(GENERATE(0U, 2U));
  auto ends = ramie::channel<int>();
  on->start_trace();
  on.spawn([] { return ramie::make_task<by_hand>(); });
  on.run([&]() -> task<> { co_await ramie::all(give(ends.out, 1), take(ends.in)); });
  std::set<std::string> names;
  for (const std::string& name : timeline(on->stop_trace()).names()) {
    CHECK_THAT(name, !Catch::Contains("detail"));
    names.insert(name.substr(name.rfind(':') + 1));
  }
  names.erase("all");
  CHECK(names == std::set{"by_hand"s, "give"s, "lambda"s, "take"s});
}

TEST_CASE("a trace holds only what happens while it is on, and may be switched from a fibre") {
  ramie::scheduler s;
  const ramie::trace recorded = s.run([&]() -> task<ramie::trace> {
    co_await ramie::spawn("before", ramie::yield());
    co_await ramie::yield();
    s.start_trace();
    co_await ramie::spawn("during", give({}, 0));
    ramie::trace result = s.stop_trace();
    co_await ramie::spawn("after", give({}, 0));
    co_return result;
  });
  CHECK(timeline(recorded).names() == std::vector{"during"s});
}

TEST_CASE("a full trace stops growing, and says how many events it dropped") {
  const auto record = [](std::size_t most_events) {
    auto [out, in] = ramie::channel<int>();
    ramie::scheduler s;
    s.start_trace(most_events);
    s.spawn(give(std::move(out), 100));
    s.spawn(drain(std::move(in)));
    s.run();
    return s.stop_trace();
  };
  const std::size_t all = record(std::numeric_limits<std::size_t>::max()).size();
  const std::size_t limit = GENERATE(0U, 25U);
  const ramie::trace cut = record(limit);
  CHECK(cut.size() == limit);
  CHECK(cut.dropped() == all - limit);
  const timeline view(cut);
  CHECK(view.dropped == cut.dropped());
  CHECK(view.notices ==
        std::vector{"trace full: " + std::to_string(all - limit) + " events dropped"});
}

TEST_CASE("any name is text in a trace") {
  ramie::scheduler s;
  s.start_trace();
  s.spawn("a\"b\\c\n\t\0 caf\xc3\xa9"s, give({}, 0));
  s.spawn("\xff\xe2\x82", give({}, 0));
  s.run();
  CHECK(timeline(s.stop_trace()).names() ==
        std::vector{"a\"b\\c\n\t\0 caf\xc3\xa9"s, R"(\xff\xe2\x82)"s});
}

TEST_CASE("another thread switches the trace of a busy scheduler or pool on and off") {
  test_executor on(GENERATE(0U, 3U));
  std::vector<ramie::handle<>> sources;
  for (int i = 0; i < 3; ++i) {
    auto [out, in] = ramie::channel<int>();
    sources.push_back(on.spawn("source", give(std::move(out), std::numeric_limits<int>::max())));
    on.spawn("sink", drain(std::move(in)));
  }
  const std::jthread running([&] { on.finish(); });
  for (int with_arrows = 0; with_arrows < 5;) {
    on->start_trace(200);
    std::this_thread::yield();
    const timeline view(on->stop_trace());
    CHECK(view.is_well_formed());
    CHECK(view.arrows.size() == view.arrows.count("source -> sink"));
    with_arrows += view.arrows.empty() ? 0 : 1;
  }
  for (const ramie::handle<>& source : sources) source.cancel();
}

TEST_CASE("starting a trace twice, or stopping none, is a usage_error") {
  ramie::scheduler s;
  CHECK_MISUSE(s.stop_trace(), "no trace on");
  s.start_trace();
  CHECK_MISUSE(s.start_trace(), "while a trace is on");
}

}  // namespace
