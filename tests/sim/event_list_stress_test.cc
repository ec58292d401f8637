// Random programs run both as processes and on a plain list that is searched from end to end. After
// every statement the two must agree on who runs, the time, and the whole event list.
#include <algorithm>
#include <cstddef>
#include <random>
#include <vector>

#include "tests/sim/helpers.h"
#include "tests/support/seed.h"

namespace {

constexpr int processes = 7;

enum class verb { hold, hold_in_select, passivate, cancel, direct, at, delay, before, after };

struct statement {
  verb what;
  bool again;  // reactivate
  bool prior;
  int subject;
  int other;
  long time;
};

using program = std::vector<std::vector<statement>>;
using history = std::vector<std::string>;

program random_program(std::mt19937_64& random) {
  const auto below = [&](int bound) { return static_cast<int>(random() % bound); };
  program scripts(processes);
  for (auto& script : scripts) {
    script.resize(10 + below(60));
    for (statement& each : script) {
      const auto what = static_cast<verb>(below(2) == 0 ? below(9) : 4 + below(5));
      each = {what,
              below(2) == 0,
              below(2) == 0,
              below(processes),
              below(processes),
              what == verb::at ? below(20) : below(4) - 1};
    }
  }
  return scripts;
}

std::string entry_text(std::ptrdiff_t who, long time) {
  return std::to_string(who) + '@' + std::to_string(time) + ' ';
}

// The running process is the first of the list.
class model {
 public:
  history run(const program& scripts) {
    history seen;
    std::vector<std::size_t> next(processes);
    for (int who = 0; who < processes; ++who) list_.push_back({who, 0});
    while (!list_.empty()) {
      const int who = list_.front().who;
      seen.emplace_back();
      for (const entry& each : list_) seen.back() += entry_text(each.who, each.time);
      if (next[who] < scripts[who].size()) {
        perform(scripts[who][next[who]++], who, list_.front().time);
      } else {
        remove(who);
        terminated_[who] = true;
      }
    }
    return seen;
  }

 private:
  struct entry {
    int who;
    long time;
  };

  auto find(int who) { return std::ranges::find(list_, who, &entry::who); }
  bool is_listed(int who) { return find(who) != list_.end(); }
  void remove(int who) {
    if (is_listed(who)) list_.erase(find(who));
  }
  void insert(int who, long time, bool prior) {
    remove(who);
    const auto is_behind = [&](entry each) { return prior ? each.time >= time : each.time > time; };
    list_.insert(std::ranges::find_if(list_, is_behind), {who, time});
  }

  void perform(const statement& s, int current, long now) {
    if (s.what <= verb::hold_in_select) return insert(current, now + std::max(s.time, 0L), false);
    if (s.what == verb::passivate) return remove(current);
    if (s.what == verb::cancel) return remove(s.subject);
    if (terminated_[s.subject] || (!s.again && is_listed(s.subject))) return;
    if (s.what == verb::direct) return insert(s.subject, now, true);
    if (s.what == verb::at) return insert(s.subject, std::max(now, s.time), s.prior);
    if (s.what == verb::delay) return insert(s.subject, std::max(now, now + s.time), s.prior);
    if (s.other == s.subject) return;
    remove(s.subject);
    if (!is_listed(s.other)) return;
    list_.insert(find(s.other) + (s.what == verb::after ? 1 : 0), {s.subject, find(s.other)->time});
  }

  std::vector<entry> list_;
  std::vector<bool> terminated_ = std::vector<bool>(processes);
};

struct cast {
  void record() {
    seen.emplace_back();
    for (process each = sim::current(); each; each = each.next_event()) {
      seen.back() += entry_text(std::ranges::find(members, each) - members.begin(),
                                each.event_time().time_since_epoch() / 1s);
    }
  }

  std::vector<process> members;
  history seen;
};

auto activation_for(const statement& s, const std::vector<process>& members) {
  const auto with = [&](auto... place) {
    const process& subject = members[s.subject];
    return s.again ? sim::reactivate(subject, place...) : sim::activate(subject, place...);
  };
  if (s.what == verb::cancel) return sim::cancel(members[s.subject]);
  if (s.what == verb::direct) return with();
  if (s.what == verb::before) return with(sim::before(members[s.other]));
  if (s.what == verb::after) return with(sim::after(members[s.other]));
  const auto when = s.what == verb::at ? sim::at(s.time * 1s) : sim::delay(s.time * 1s);
  return s.prior ? with(when, sim::prior) : with(when);
}

task<> follow(const std::vector<statement>& script, cast& all) {
  for (const statement& s : script) {
    all.record();
    if (s.what == verb::hold) {
      co_await sim::hold(s.time * 1s);
    } else if (s.what == verb::hold_in_select) {
      co_await ramie::select(sim::hold(s.time * 1s), ramie::after(ramie::duration::max()));
    } else if (s.what == verb::passivate) {
      co_await sim::passivate();
    } else {
      co_await activation_for(s, all.members);
    }
  }
  all.record();
}

history run_as_processes(const program& scripts, ramie::options chosen, bool traced) {
  cast all;
  ramie::scheduler s(chosen);
  if (traced) s.start_trace();
  s.run([&]() -> task<> {
    for (const auto& script : scripts) {
      all.members.push_back(sim::make_process(follow(script, all)));
      co_await sim::activate(all.members.back(), sim::delay(0s));
    }
  });
  return all.seen;
}

}  // namespace

TEST_CASE("random programs keep the event list of a naive model, also shuffled or traced") {
  std::mt19937_64 random(test_seed());
  std::size_t statements = 0;
  for (int round = 0; round < 150 * soak_factor(); ++round) {
    const program scripts = random_program(random);
    ramie::options chosen{.virtual_time = true};
    if (round % 3 == 1) chosen.shuffle_seed = random();
    const history expected = model().run(scripts);
    INFO("round " << round);
    REQUIRE(run_as_processes(scripts, chosen, round % 3 == 2) == expected);
    statements += expected.size();
  }
  CHECK(statements > 5000);
}

TEST_CASE("thousands of processes of one time keep the order that before gives them") {
  constexpr int count = 5000;
  std::vector<int> order;
  const auto member = [&](int index) -> task<> {
    order.push_back(index);
    co_return;
  };
  sim::run([&]() -> task<> {
    const process last = sim::make_process(member(count));
    co_await sim::activate(last, sim::at(1s));
    for (int i = 0; i < count; ++i) {
      co_await sim::activate(sim::make_process(member(i)), sim::before(last));
    }
    co_await last.join();
  });
  CHECK(order.size() == count + 1);
  CHECK(std::ranges::is_sorted(order));
}
