// Seeded random networks of fibres, run for real and checked against model.h.
#include <ramie/ramie.h>

#include <algorithm>
#include <array>
#include <optional>
#include <random>
#include <sstream>
#include <vector>

#include "tests/channels/model.h"
#include "tests/support/matrix.h"
#include "tests/support/seed.h"
#include "tests/support/tracked.h"

namespace {

using model::action;
using model::fate;
using model::history;
using model::verb;
using ramie::task;

model::network random_network(std::mt19937_64& random) {
  constexpr std::array verbs = {verb::read,  verb::read,     verb::read,     verb::next,
                                verb::next,  verb::next,     verb::write,    verb::write,
                                verb::write, verb::write,    verb::offer,    verb::offer,
                                verb::close, verb::try_read, verb::try_write};
  model::network net;
  net.capacities.resize(1 + random() % 3);
  for (std::size_t& capacity : net.capacities) capacity = random() % 2 * (1 + random() % 3);
  net.fibres.resize(2 + random() % 4);
  int serial = 0;
  for (model::script& script : net.fibres) {
    for (auto left = 1 + random() % 7; left > 0; --left) {
      const int channel = static_cast<int>(random() % net.capacities.size());
      const action act{verbs[random() % verbs.size()], channel, ++serial};
      const verb drop = act.reads() ? verb::drop_reader : verb::drop_writer;
      // The script grows at its front, so an end is dropped somewhere after its last use.
      if (std::ranges::none_of(script,
                               [&](action a) { return a.what == drop && a.channel == channel; })) {
        script.insert(random() % 2 == 0 ? script.begin() : script.end(), {drop, channel});
      }
      script.insert(script.begin(), act);
    }
  }
  return net;
}

// A fibre's ends and its place in its script, for either spelling.
class actor {
 public:
  actor(const model::script& script, const std::vector<ramie::channel_ends<tracked>>& channels,
        history& log)
      : script_(script), log_(log), ends_(channels.size()) {
    for (const action& act : script) {
      if (act.what == verb::drop_reader) ends_[act.channel].in = channels[act.channel].in;
      if (act.what == verb::drop_writer) ends_[act.channel].out = channels[act.channel].out;
    }
  }
  actor(actor&&) = default;

  // The ends that are left go in the script's order, as the model expects.
  ~actor() {
    if (ends_.empty()) return;
    for (const action& act : script_) {
      if (act.drops()) perform(act);
    }
  }

  // Does the actions that never wait, and gives the first that may, or null at the end.
  const action* next_request() {
    while (log_.results.size() < script_.size()) {
      const action& act = script_[log_.results.size()];
      if ((act.reads() || act.writes()) && act.waits()) return &act;
      note(perform(act));
    }
    log_.end = fate::finished;
    return nullptr;
  }

  void note(int result) { log_.results.push_back(result); }
  ramie::reader<tracked>& in(const action& act) { return ends_[act.channel].in; }
  ramie::writer<tracked>& out(const action& act) { return ends_[act.channel].out; }

 private:
  int perform(const action& act) {
    if (act.what == verb::try_read) return in(act).try_read().value_or(tracked(0)).value();
    if (act.what == verb::try_write) return out(act).try_write(tracked(act.value)) ? act.value : 0;
    if (act.what == verb::close) out(act).close();
    if (act.what == verb::drop_reader) in(act).reset();
    if (act.what == verb::drop_writer) out(act).reset();
    return 0;
  }

  const model::script& script_;
  history& log_;
  std::vector<ramie::channel_ends<tracked>> ends_;
};

task<> play(actor self) {
  while (const action* act = self.next_request()) {
    int result = act->value;
    if (act->what == verb::read) {
      result = (co_await self.in(*act).read()).value();
    } else if (act->what == verb::next) {
      const std::optional<tracked> value = co_await self.in(*act).next();
      result = value ? value->value() : 0;
    } else if (act->what == verb::write) {
      co_await self.out(*act).write(tracked(result));
    } else if (!co_await self.out(*act).offer(tracked(result))) {
      result = 0;
    }
    self.note(result);
  }
}

class play_by_hand final : public ramie::continuation {
 public:
  explicit play_by_hand(actor self) : self_(std::move(self)) {}

  ramie::step resume() override {
    if (act_ != nullptr && act_->reads()) self_.note(value_ ? value_->value() : 0);
    if (act_ != nullptr && act_->writes()) self_.note(delivered_ ? act_->value : 0);
    act_ = self_.next_request();
    if (act_ == nullptr) return done();
    value_.emplace(act_->value);
    delivered_ = true;
    if (act_->what == verb::read) return read(self_.in(*act_), value_);
    if (act_->what == verb::next) return next(self_.in(*act_), value_);
    if (act_->what == verb::write) return write(self_.out(*act_), *value_);
    return offer(self_.out(*act_), *value_, delivered_);
  }

 private:
  actor self_;
  const action* act_ = nullptr;
  std::optional<tracked> value_;
  bool delivered_ = false;
};

std::vector<history> run_for_real(test_executor& on, const model::network& net,
                                  std::mt19937_64& random) {
  std::vector<history> seen(net.fibres.size());
  std::vector<ramie::channel_ends<tracked>> channels;
  for (const std::size_t capacity : net.capacities) {
    channels.push_back(channel_kind{random() % 3 == 0, capacity}.make<tracked>());
  }
  std::vector<task<>> tasks;
  for (std::size_t i = 0; i < seen.size(); ++i) {
    actor self(net.fibres[i], channels, seen[i]);
    tasks.push_back(random() % 2 == 0 ? play(std::move(self))
                                      : ramie::make_task<play_by_hand>(std::move(self)));
  }
  channels.clear();

  return on.run([&]() -> task<std::vector<history>> {
    std::vector<ramie::handle<>> fibres;
    for (task<>& each : tasks) fibres.push_back(on.spawn(std::move(each)));
    co_await settle();
    std::vector<history> result = seen;
    for (std::size_t i = 0; i < fibres.size(); ++i) {
      if (fibres[i].done() && result[i].end != fate::finished) result[i].end = fate::reaped;
    }
    for (const ramie::handle<>& each : fibres) each.cancel();
    co_return result;
  });
}

std::string describe(const model::network& net, const std::vector<history>& seen) {
  constexpr std::array names = {"read",  "next",      "try_read", "drop_reader", "write",
                                "offer", "try_write", "close",    "drop_writer"};
  constexpr std::array fates = {"finished", "reaped", "stuck"};
  std::ostringstream text;
  text << "capacities " << Catch::Detail::stringify(net.capacities) << '\n';
  for (std::size_t i = 0; i < seen.size(); ++i) {
    for (const action& act : net.fibres[i]) {
      text << names.at(static_cast<int>(act.what)) << '(' << act.channel << ") ";
    }
    text << Catch::Detail::stringify(seen[i].results) << ' '
         << fates.at(static_cast<int>(seen[i].end)) << '\n';
  }
  return text.str();
}

TEST_CASE("random networks agree with the model") {
  const leak_check leaks;
  const bool shuffled = GENERATE(false, true);
  test_executor on = each_executor(
      {.virtual_time = true, .shuffle_seed = shuffled ? std::optional(test_seed()) : std::nullopt});
  std::mt19937_64 random(test_seed());
  std::array<int, 3> fates{};
  for (int round = 0; round < 250 * soak_factor(); ++round) {
    const model::network net = random_network(random);
    const std::vector<history> seen = run_for_real(on, net, random);
    if (!model::checker(net, seen).explains()) FAIL(describe(net, seen));
    for (const history& each : seen) ++fates.at(static_cast<int>(each.end));
  }
  CHECK(std::ranges::min(fates) > 20);
}

TEST_CASE("the model rejects a value that is lost, doubled or reordered, and a wrong fate") {
  const model::network net{
      {GENERATE(0U, 2U)},
      {{{verb::write, 0, 1}, {verb::write, 0, 2}, {verb::drop_writer, 0}},
       {{verb::read, 0}, {verb::read, 0}, {verb::read, 0}, {verb::drop_reader, 0}}}};
  const auto explains = [&](const history& reader) {
    return model::checker(net, {{{1, 2, 0}, fate::finished}, reader}).explains();
  };
  CHECK(explains({{1, 2}, fate::reaped}));
  CHECK_FALSE(explains({{2, 1}, fate::reaped}));
  CHECK_FALSE(explains({{1}, fate::reaped}));
  CHECK_FALSE(explains({{1, 2, 2, 0}, fate::finished}));
  CHECK_FALSE(explains({{1, 2}, fate::stuck}));
}

}  // namespace
