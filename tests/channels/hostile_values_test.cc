// Values whose moves throw, or whose destructors use the channel that carries them.
#include <ramie/ramie.h>

#include <atomic>
#include <exception>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>

#include "tests/support/script.h"

namespace {

using ramie::task;

std::atomic<int> moves_left;  // the move that brings this to zero throws
struct refusal {};

struct fragile {
  fragile() = default;
  // NOLINTNEXTLINE(performance-noexcept-move-constructor,bugprone-exception-escape): it throws.
  fragile(fragile&& /*other*/) {
    if (--moves_left == 0) throw refusal();
  }
};

task<bool> send(ramie::writer<fragile> out) {
  for (fragile value;;) {
    try {
      co_return co_await out.offer(std::move(value));
    } catch (const refusal&) {
      ensure(moves_left == 0);
    }
  }
}

// Tries again after a refusal. Gives "arrived", "ended" or the text of any other error.
task<std::string> receive(ramie::reader<fragile> in, bool selects) {
  for (;;) {
    try {
      if (selects) {
        const auto won = co_await ramie::select(in.next(), ramie::after(std::chrono::hours(1)));
        co_return std::get<0>(won) ? "arrived" : "ended";
      }
      const auto value = co_await in.next();
      co_return value ? "arrived" : "ended";
    } catch (const refusal&) {
      ensure(moves_left == 0);
    } catch (const std::runtime_error& error) {
      ensure(dynamic_cast<const std::nested_exception*>(&error) != nullptr);
      co_return error.what();
    }
  }
}

TEST_CASE("whichever move throws, a value that was delivered arrives or is said to be lost") {
  test_executor on = each_executor();
  auto [out, in] = each_channel().make<fragile>();
  const bool selects = GENERATE(false, true);
  const int fatal_move = GENERATE(1, 2, 3, 4, 9);
  moves_left = fatal_move;
  const auto [sent, received] =
      on.run(ramie::all(send(std::move(out)), receive(std::move(in), selects)));
  CHECK(sent);
  if (fatal_move == 1 || fatal_move == 9) {
    CHECK(received == "arrived");
  } else {
    CHECK_THAT(received, Catch::Equals("arrived") || Catch::Contains("delivered and is now lost"));
  }
}

// It has a destructor and so no move constructor: a move leaves the action in the original too.
struct farewell {
  explicit farewell(const std::function<void()>& on_destruction) : action(&on_destruction) {}
  farewell(const farewell&) noexcept = default;
  farewell& operator=(const farewell&) noexcept = default;
  ~farewell() {
    if (*action) (*action)();
  }

  const std::function<void()>* action;
};

TEST_CASE("the destructor of a value that leaves a buffer may use that channel") {
  test_executor on = each_executor();
  const auto kind = each_channel(2);
  const int use = GENERATE(0, 1, 2);
  const bool awaits = GENERATE(false, true);
  play(on, [&]() -> task<> {
    std::function<void()> action;
    const std::function<void()> nothing;
    auto ends = kind.make<farewell>();
    ensure(ends.out.try_write(farewell(action)) && ends.out.try_write(farewell(nothing)));
    bool has_acted = false;
    action = [&] {
      if (std::exchange(has_acted, true)) return;
      if (use == 0) ends.out.close();
      if (use == 1) ensure(ends.in.try_read()->action == &nothing);
      if (use == 2) ensure(!ends.out.try_write(farewell(nothing)));  // its own slot is not free yet
    };
    std::optional<farewell> first;
    if (awaits) {
      first = co_await ends.in.next();
    } else {
      first = ends.in.try_read();
    }
    ensure(has_acted && first->action == &action);
    ensure(ends.out.try_write(farewell(nothing)) == (use != 0));
  });
}

}  // namespace
