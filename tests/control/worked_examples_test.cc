// Problems from Helsgaun's report on coroutine sequencing.
#include <algorithm>
#include <array>
#include <climits>
#include <map>
#include <random>
#include <set>
#include <vector>

#include "tests/control/helpers.h"
#include "tests/support/seed.h"

namespace {

using ramie::make_task;
using ramie::step;

// ---- Permutations

// Detaches once for each arrangement of the first `count` items.
task<> arrange(sequencer& s, std::vector<int>& items, std::size_t count) {
  if (count <= 1) co_return co_await s.detach();
  for (std::size_t i = 0; i < count; ++i) {
    std::swap(items[i], items[count - 1]);
    co_await arrange(s, items, count - 1);
    std::swap(items[i], items[count - 1]);
  }
}

generator<std::string> arrangements(std::string fixed, std::string rest) {
  if (rest.empty()) co_yield fixed;
  for (std::size_t i = 0; i < rest.size(); ++i) {
    co_yield arrangements(fixed + rest[i], std::string(rest).erase(i, 1));
  }
}

// ---- The cash dispenser: a coroutine for each kind of coin, which resumes its neighbours.

using coins = std::map<int, int, std::greater<>>;  // how many there are of each value

class dispenser {
 public:
  dispenser(const coins& stock, int amount) : owed_(amount) {
    for (const auto& [value, count] : stock) {
      slots_.emplace_back(system_, slot(slots_.size(), value, count));
    }
  }

  std::optional<coins> pay() {
    ramie::run(system_.resume(slots_.front()));
    std::erase_if(paid_, [](const auto& kind) { return kind.second == 0; });
    return owed_ == 0 ? std::optional(paid_) : std::nullopt;
  }

 private:
  task<> slot(std::size_t index, int value, int stock) {
    for (;;) {
      const int owed = owed_;
      for (int count = std::min(stock, owed / value); count >= 0; --count) {
        paid_[value] = count;
        owed_ = owed - count * value;
        if (owed_ == 0) co_return;
        if (index + 1 < slots_.size()) co_await system_.resume(slots_[index + 1]);
      }
      if (index == 0) co_return;
      co_await system_.resume(slots_[index - 1]);
    }
  }

  int owed_;
  coins paid_;
  sequencer system_;
  std::vector<coroutine> slots_;
};

// ---- Two trees: which has the lightest path from its root to a leaf?

struct tree {
  int weight;
  std::vector<tree> children;
};

tree random_tree(std::mt19937_64& random, int height) {
  tree made{static_cast<int>(random() % 50), {}};
  for (auto left = height == 0 ? 0 : 1 + random() % 3; left > 0; --left) {
    made.children.push_back(random_tree(random, height - 1));
  }
  return made;
}

int lightest_path(const tree& root) {
  int below = root.children.empty() ? 0 : INT_MAX;
  for (const tree& child : root.children) below = std::min(below, lightest_path(child));
  return root.weight + below;
}

// Detaches whenever it has beaten the record, and backtracks when it is called again.
struct record_hunt final : copyable<record_hunt> {
  record_hunt(sequencer& system, search& own, const tree& root, int& best)
      : turns(system), s(own), node(&root), record(best) {}
  step resume() override {
    if (pc++ != 0 && !node->children.empty()) node = &node->children[child];
    sum += node->weight;
    if (sum >= record) return call(s.backtrack());
    if (!node->children.empty()) return call(s.choice(node->children.size()), child);
    record = sum;
    return call(turns.detach());
  }
  sequencer& turns;
  search& s;
  const tree* node;
  int& record;
  int sum = 0;
  std::size_t child = 0;
};

// ---- Two grammars: the shortest string in both languages.

// Capitals are rules, with S as the start. No alternative is empty or begins with its own rule.
using grammar = std::map<char, std::vector<std::string>>;

// One search writes strings of the first language. It offers each letter to a coroutine, whose own
// search parses by the second grammar and is suspended whenever it needs another letter.
class intersection {
 public:
  intersection(grammar first, grammar second)
      : written_(std::move(first)), read_(std::move(second)) {
    writing_.track(text_);
  }

  std::optional<std::string> shortest(std::size_t limit) {
    for (length_ = 1; length_ <= limit; ++length_) {
      text_.clear();
      const coroutine parser(turns_, parse_for_ever());
      if (ramie::run(writing_.replay([&] { return write(parser); }))) return text_;
    }
    return std::nullopt;
  }

 private:
  task<> write(const coroutine& parser) {
    for (std::string goals = "S"; !goals.empty();) {
      if (text_.size() + goals.size() > length_) co_await writing_.backtrack();
      if (const auto rule = written_.find(goals[0]); rule != written_.end()) {
        const std::size_t alternative = co_await writing_.choice(rule->second.size());
        goals.replace(0, 1, rule->second[alternative]);
        continue;
      }
      text_ += goals[0];
      goals.erase(0, 1);
      if (writing_.is_replaying()) continue;
      co_await turns_.call(parser);
      if (!viable_) co_await writing_.backtrack();
    }
    if (text_.size() < length_) co_await writing_.backtrack();
  }

  task<> parse_for_ever() {
    search parsing;
    for (;;) {
      const std::optional<bool> whole = co_await parsing.replay([&] { return parse(parsing); });
      if (whole == false) continue;
      viable_ = whole.has_value();
      co_await turns_.detach();
    }
  }

  // Gives true for a whole string, and false if the writer has taken letters back.
  task<bool> parse(search& parsing) {
    std::size_t matched = 0;
    for (std::string goals = "S"; !goals.empty();) {
      if (matched + goals.size() > length_) co_await parsing.backtrack();
      if (const auto rule = read_.find(goals[0]); rule != read_.end()) {
        const std::size_t alternative = co_await parsing.choice(rule->second.size());
        goals.replace(0, 1, rule->second[alternative]);
        continue;
      }
      if (matched == text_.size()) {
        const std::string seen = text_;
        viable_ = true;
        co_await turns_.detach();
        if (text_.size() <= seen.size() || !text_.starts_with(seen)) co_return false;
      }
      if (text_[matched++] != goals[0]) co_await parsing.backtrack();
      goals.erase(0, 1);
    }
    if (matched < length_) co_await parsing.backtrack();
    co_return true;
  }

  grammar written_;
  grammar read_;
  std::size_t length_ = 0;
  std::string text_;
  bool viable_ = false;
  sequencer turns_;
  search writing_;
};

}  // namespace

TEST_CASE("a coroutine gives each permutation once, from inside its recursion") {
  std::vector<int> items{1, 2, 3, 4, 5};
  std::multiset<std::vector<int>> seen;
  ramie::run([&]() -> task<> {
    sequencer s;
    const coroutine permuter(s, arrange(s, items, items.size()));
    for (;;) {
      co_await s.call(permuter);
      if (permuter.state() == coroutine_state::terminated) break;
      seen.insert(items);
    }
  });
  CHECK(seen.size() == 120);
  do {
    CHECK(seen.count(items) == 1);
  } while (std::next_permutation(items.begin(), items.end()));
}

TEST_CASE("a recursive generator gives the permutations in order") {
  std::string all;
  for (const std::string& word : arrangements("", "abc")) all += word + ' ';
  CHECK(all == "abc acb bac bca cab cba ");
}

TEST_CASE("the cash dispenser takes coins back when the largest ones lead nowhere") {
  const coins stock{{1000, 19}, {500, 9}, {100, 11}, {50, 10}, {20, 32}, {10, 0}, {5, 1}, {1, 7}};
  CHECK(dispenser(stock, 1677).pay() ==
        coins{{1000, 1}, {500, 1}, {100, 1}, {50, 1}, {20, 1}, {5, 1}, {1, 2}});
  CHECK(dispenser(stock, 64).pay() == coins{{20, 3}, {1, 4}});
  CHECK(dispenser(stock, 114).pay() == coins{{50, 1}, {20, 3}, {1, 4}});
  CHECK(dispenser(stock, 13).pay() == std::nullopt);
}

TEST_CASE("two searches take turns to beat each other's lightest path") {
  std::mt19937_64 random(test_seed());
  for (int round = 0; round < 50; ++round) {
    const std::array trees{random_tree(random, 5), random_tree(random, 5)};
    int record = INT_MAX;
    sequencer turns;
    const auto hunt = [&](const tree& root) -> task<> {
      search own;
      co_await own.run(make_task<record_hunt>(turns, own, root, record));
    };
    const std::array hunters{coroutine(turns, hunt(trees[0])), coroutine(turns, hunt(trees[1]))};

    // The first to run out of choices has lost, and the other may then finish alone.
    std::size_t turn = 0;
    for (;; turn = 1 - turn) {
      ramie::run(turns.call(hunters[turn]));
      if (hunters[turn].state() == coroutine_state::terminated) break;
    }
    const std::size_t winner = 1 - turn;
    CHECK(lightest_path(trees[winner]) <= lightest_path(trees[turn]));
    while (hunters[winner].state() != coroutine_state::terminated) {
      ramie::run(turns.call(hunters[winner]));
    }
    CHECK(record == lightest_path(trees[winner]));
  }
}

TEST_CASE("a search that writes and a search that parses find the shortest common string") {
  const grammar as_many_a_as_b{
      {'S', {"ABC", "AB"}}, {'A', {"a"}}, {'B', {"ABb", "b"}}, {'C', {"cC", "c"}}};
  const grammar as_many_b_as_c{{'S', {"aS", "aT"}}, {'T', {"bTc", "bbcc"}}};
  const grammar palindromes{{'S', {"aSa", "bSb", "a", "b", "aa", "bb"}}};
  const grammar has_abb{{'S', {"aS", "bS", "abbT", "abb"}}, {'T', {"aT", "bT", "a", "b"}}};

  CHECK(intersection(as_many_a_as_b, as_many_b_as_c).shortest(8) == "aabbcc");
  CHECK(intersection(as_many_b_as_c, as_many_a_as_b).shortest(8) == "aabbcc");
  CHECK(intersection(as_many_a_as_b, as_many_b_as_c).shortest(5) == std::nullopt);
  CHECK(intersection(palindromes, has_abb).shortest(8) == "abba");
  CHECK(intersection(has_abb, palindromes).shortest(8) == "abba");
  CHECK(intersection(palindromes, as_many_a_as_b).shortest(8) == std::nullopt);
}
