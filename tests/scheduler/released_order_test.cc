// Users' programs may depend on the order in which their fibres run, down to where a turn ends. So
// random programs with fixed seeds are held to a digest of what they did at commit 7fe5682.
#include <ramie/ramie.h>

#include <catch2/catch.hpp>
#include <cstdint>
#include <random>
#include <utility>
#include <vector>

namespace {

using ramie::task;

struct world {
  void note(std::uint64_t event) { digest = (digest * 1'000'003) + event; }
  std::uint64_t draw(std::uint64_t bound) { return dice() % bound; }
  ramie::channel_ends<int>& any_channel() { return channels[draw(channels.size())]; }

  std::minstd_rand dice;
  std::vector<ramie::channel_ends<int>> channels;
  int fibres = 0;
  std::uint64_t digest = 0;
};

struct actor_by_hand final : ramie::continuation {
  explicit actor_by_hand(world& home) : w(home), id(++home.fibres) {}

  ramie::step resume() override {
    w.note((id * 31) + value);
    if (++pc > 100) return done();
    auto& ends = w.any_channel();
    const std::uint64_t choice = w.draw(5);
    return choice < 2 ? read(ends.in, value) : choice < 4 ? write(ends.out, value) : yield();
  }

  world& w;
  int id;
  int value = 0;
};

task<> actor(world& w, int steps) {
  const int id = ++w.fibres;
  for (int step = 0; step < steps; ++step) {
    auto& ends = w.any_channel();
    const std::uint64_t choice = w.draw(10);
    w.note((id * 16) + choice);
    if (choice < 3) {
      const int value = co_await ends.in.read();
      w.note(value);
    } else if (choice < 6) {
      co_await ends.out.write(id);
    } else if (choice == 6) {
      co_await ramie::yield();
    } else if (choice == 7) {
      auto& other = w.any_channel();
      const auto won = co_await ramie::select(ends.in.read(), other.out.write(step));
      w.note(won.index());
    } else if (w.fibres < 60) {
      task<> child = choice == 8 ? actor(w, steps / 4) : ramie::make_task<actor_by_hand>(w);
      co_await ramie::spawn(std::move(child));
    }
  }
}

// Keeps a channel moving, and leaves both sides in its queue.
task<> either_way(world& w, ramie::channel_ends<int>& ends) {
  for (int round = 0; round < 1000; ++round) {
    const auto won = co_await ramie::select(ends.in.read(), ends.out.write(round));
    w.note(won.index());
  }
}

task<> populate(world& w) {
  for (std::uint64_t left = 1 + w.draw(3); left > 0; --left) {
    w.channels.push_back(ramie::channel<int>(w.draw(2) == 0 ? 0 : w.draw(4)));
  }
  for (auto& ends : w.channels) co_await ramie::spawn(either_way(w, ends));
  for (int i = 0; i < 8; ++i) co_await ramie::spawn(actor(w, 300));
}

std::uint64_t digest_of_program(unsigned seed, bool is_observed) {
  world w;
  w.dice.seed(seed * 7919);
  ramie::options chosen;
  if (seed % 4 == 0) chosen.shuffle_seed = seed;
  ramie::scheduler s(chosen);
  if (is_observed) seed % 3 == 0 ? s.start_trace() : s.start_profile();
  s.spawn(populate(w));
  s.run();
  w.note(s.counters().switches);
  return w.digest;
}

TEST_CASE("a scheduler runs fibres in the released order, also under a trace or a profile") {
  const bool is_observed = GENERATE(false, true);
  std::uint64_t all = 0;
  for (unsigned seed = 1; seed <= 12; ++seed)
    all = (all * 31) + digest_of_program(seed, is_observed);
  CHECK(all == 15'063'423'417'334'806'002U);
}

}  // namespace
