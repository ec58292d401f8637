// A test that finds a planted bug by running it under many schedules, and replays the one that
// fails. The bug: a withdrawal checks the balance, waits for the audit log, and only then takes the
// money. In a scheduler's usual order nothing comes between, so an ordinary test passes.
#include <ramie/ramie.h>

#include <cstdint>
#include <iostream>
#include <sstream>
#include <string>

namespace {

struct bank {
  int balance = 100;
  ramie::channel_ends<int> audit = ramie::channel<int>(10);
  std::ostringstream story;
};

ramie::task<> withdraw(bank& from, std::string who, int amount) {
  from.story << "  " << who << " sees " << from.balance << '\n';
  if (from.balance < amount) co_return;
  co_await from.audit.out.write(amount);
  from.balance -= amount;
  from.story << "  " << who << " takes " << amount << " and leaves " << from.balance << '\n';
}

struct verdict {
  bool passed;
  std::string story;
};

verdict test(const ramie::options& schedule) {
  bank account;
  ramie::run(ramie::all(withdraw(account, "rent", 70), withdraw(account, "food", 50)), schedule);
  return {account.balance >= 0, account.story.str()};
}

}  // namespace

int main() {
  std::cout << "the usual order " << (test({}).passed ? "passes" : "fails") << '\n';
  for (std::uint64_t seed = 0; seed < 1000; ++seed) {
    if (test({.shuffle_seed = seed}).passed) continue;
    std::cout << "seed " << seed << " fails; replaying it:\n" << test({.shuffle_seed = seed}).story;
    return 0;
  }
  std::cout << "no seed fails\n";
  return 1;
}
