// The kinds of value that a channel carries, and how often they are copied and moved.
#include <ramie/ramie.h>

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <vector>

#include "tests/channels/fibres.h"
#include "tests/support/matrix.h"
#include "tests/support/tracked.h"

namespace {

using ramie::task;

std::atomic<int> misaligned;

// As hard to carry as a movable type can be: over-aligned, with no default, copy, assignment or
// address-of operator.
class alignas(256) awkward {
 public:
  explicit awkward(int value) noexcept : value_(value) { check_alignment(); }
  awkward(awkward&& other) noexcept : value_(std::move(other.value_)) { check_alignment(); }
  awkward& operator=(awkward&&) = delete;
  void operator&() const = delete;

  [[nodiscard]] int value() const noexcept { return value_.value(); }

 private:
  void check_alignment() const noexcept {
    // Through a volatile, or the compiler would assume the answer.
    const volatile auto address = reinterpret_cast<std::uintptr_t>(this);
    if (address % alignof(awkward) != 0) ++misaligned;
  }

  tracked value_;
};

// Its frame has `Words` of lesser alignment, which the compiler may put after the wide value.
template <std::size_t Words>
task<> hold_beside_words() {
  std::array<volatile std::uint64_t, Words> words{};
  const awkward wide(1);
  co_await ramie::yield();
  words[0] = wide.value();
}

TEST_CASE("an over-aligned local is aligned whatever else its frame holds") {
  ramie::scheduler s;
  for (int i = 0; i < 8; ++i) {
    s.spawn(hold_beside_words<1>());
    s.spawn(hold_beside_words<29>());
    s.spawn(hold_beside_words<50>());
  }
  CHECK(s.run().finished == 24);
  CHECK(misaligned == 0);
}

TEST_CASE("an over-aligned, move-only, non-assignable value passes channels, frames and results") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto [out, first] = kind.make<awkward>();
  on.spawn(send(std::move(out), 12));
  auto in = through_relays(on, kind, std::move(first));
  CHECK(on.run([&]() -> task<std::vector<int>> {
    std::vector<int> seen;
    for (int i = 0; i < 4; ++i) {
      seen.push_back((co_await receive(in)).value());
      const auto child = co_await ramie::spawn(receive(in));
      seen.push_back((co_await child.join()).value());
      seen.push_back((co_await in.next()).value().value());
    }
    co_return seen;
  }) == numbers(12));
  CHECK(misaligned == 0);
}

TEST_CASE("an lvalue is copied, and an rvalue is moved") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto ends = kind.make<tracked>();
  tracked kept(1);
  tracked given(2);
  const auto copies = tracked::copies();
  on.spawn([&]() -> task<> {
    co_await ends.out.write(kept);
    co_await ends.out.write(std::move(given));
  });
  CHECK(on.run([&]() -> task<int> {
    const tracked tens = co_await ends.in.read();
    const tracked units = co_await ends.in.read();
    co_return 10 * tens.value() + units.value();
  }) == 12);
  CHECK(kept.value() == 1);
  CHECK(given.value() == tracked::moved_from);
  CHECK(tracked::copies() == copies + 1);
}

TEST_CASE("a move-only lvalue is taken only if it is delivered") {
  test_executor on = each_executor();
  const auto kind = each_channel(1);
  auto [out, in] = kind.make<std::unique_ptr<int>>();
  auto value = std::make_unique<int>(1);
  CHECK(on.run(out.offer(value)));
  CHECK(value == nullptr);
  value = std::make_unique<int>(2);
  CHECK_FALSE(out.try_write(value));
  out.close();
  CHECK_FALSE(on.run(out.offer(value)));
  CHECK(*value == 2);
  CHECK(*on.run(in.read()) == 1);
}

TEST_CASE("a rendezvous moves its value once, from the writer's member to the reader's") {
  struct party final : ramie::continuation {
    party(ramie::channel_ends<tracked>& both, bool writes) : ends(both), is_writer(writes) {}
    ramie::step resume() override {
      if (pc++ == 10) return done();
      return is_writer ? write(ends.out, value) : read(ends.in, value);
    }
    ramie::channel_ends<tracked>& ends;
    bool is_writer;
    tracked value;
  };
  test_executor on = each_executor();
  const auto kind = each_channel(0);
  auto ends = kind.make<tracked>();
  const auto moves = tracked::moves();
  on.spawn(ramie::make_task<party>(ends, true));
  on.run(ramie::make_task<party>(ends, false));
  CHECK(tracked::moves() == moves + 10);
}

// The move that finds the fuse at zero throws, and leaves its source whole.
std::atomic<int> fuse;

class brittle {
 public:
  explicit brittle(int value) noexcept : value_(value) {}
  // NOLINTNEXTLINE(performance-move-constructor-init)
  brittle(brittle&& other) : value_(other.value_) { burn(); }
  brittle& operator=(brittle&& other) {
    burn();
    value_ = other.value_;
    return *this;
  }

  [[nodiscard]] int value() const noexcept { return value_.value(); }

 private:
  static void burn() {
    if (fuse.fetch_sub(1, std::memory_order_relaxed) == 0) throw std::runtime_error("move");
  }

  tracked value_;
};

// Reads one value straight into `place`, with no move but the channel's.
struct read_into final : ramie::continuation {
  read_into(const ramie::reader<brittle>& source, brittle& target) : in(source), place(target) {}
  ramie::step resume() override { return pc++ == 0 ? read(in, place) : done(); }
  const ramie::reader<brittle>& in;
  brittle& place;
};

TEST_CASE("a move that throws reaches one party, who can try again, and nothing is lost") {
  constexpr int count = 8;
  const leak_check leaks;
  fuse = GENERATE_COPY(range(0, +count));
  CAPTURE(fuse.load());
  const bool reader_first = GENERATE(false, true);
  test_executor on(GENERATE(0U, 2U));
  const auto kind = each_channel();
  auto ends = kind.make<brittle>();

  const auto writer = on.spawn([&]() -> task<> {
    if (reader_first) co_await settle();
    for (int i = 0; i < count;) {
      brittle value(i);
      try {
        co_await ends.out.write(std::move(value));
        ++i;
      } catch (const std::runtime_error&) {
      }
    }
  });
  const auto seen = on.run([&]() -> task<std::vector<int>> {
    if (!reader_first) co_await settle();
    std::vector<int> all;
    while (all.size() < count) {
      brittle value(-1);
      try {
        co_await ramie::make_task<read_into>(ends.in, value);
        all.push_back(value.value());
      } catch (const std::runtime_error&) {
      }
    }
    co_return all;
  });
  CHECK(seen == numbers(count));
  CHECK(fuse < 0);
  CHECK(writer.done());
}

TEST_CASE("a result whose move throws gives the exception to whoever wanted it") {
  const leak_check leaks;
  fuse = GENERATE(0, 1, 2);
  const auto make = []() -> task<brittle> { co_return brittle(1); };
  CHECK_THROWS_WITH(ramie::run(make), "move");
}

}  // namespace
