// Collected objects, lasting frames and the heap.
#include <array>
#include <catch2/catch.hpp>
#include <cstdint>
#include <functional>
#include <limits>
#include <stdexcept>
#include <vector>

#include "tests/gc/witness.h"
#include "tests/support/matrix.h"

using ramie::task;

namespace {

struct node {
  explicit node(witness::token token) : alive(std::move(token)) {}
  witness::token alive;
  node* next = nullptr;
  std::vector<node*, gc::allocator<node*>> neighbours;
};

// Gives a closure over its own frame, by returning it or by throwing it.
struct counter final : gc::lasting_continuation_of<std::function<int()>> {
  counter(witness::token token, bool fails) : alive(std::move(token)), throws(fails) {}
  ramie::step resume() override {
    if (pc++ == 0) return yield();
    const std::function<int()> closure = [&variable = count] { return ++variable; };
    if (throws) throw std::function<int()>(closure);
    return done(closure);
  }
  witness::token alive;
  bool throws;
  int count = 10;
};

struct lasting_reader final : gc::lasting_continuation {
  lasting_reader(ramie::reader<int> from, witness::token token, std::vector<int*>& pointers)
      : in(std::move(from)), alive(std::move(token)) {
    pointers.push_back(&value);
  }
  ramie::step resume() override { return read(in, value); }
  ramie::reader<int> in;
  witness::token alive;
  int value = 0;
};

bool is_aligned(const void* address, std::size_t alignment) {
  return reinterpret_cast<std::uintptr_t>(address) % alignment == 0;
}

}  // namespace

TEST_CASE("an object lasts while anything points into it, and is then destroyed once") {
  const witness objects;
  std::vector<node**> members;
  for (int i = 0; i < many; ++i) members.push_back(&gc::make<node>(objects.issue())->next);
  collect_and_reuse();
  CHECK(objects.deaths() == 0);
  members = std::vector<node**>();
  gc::collect();
  CHECK(objects.deaths() >= nearly_all);
  collect_and_reuse();
  CHECK(objects.deaths() <= many);
}

TEST_CASE("objects with destructors that form a cycle are collected") {
  const witness objects;
  for (int i = 0; i < many; ++i) {
    node* first = gc::make<node>(objects.issue());
    first->next = gc::make<node>(objects.issue());
    first->next->neighbours = {first, first->next};
  }
  gc::collect();
  CHECK(objects.deaths() >= 2 * nearly_all);
}

TEST_CASE("objects are destroyed with no call of collect()") {
  const stress_scope calm(0);
  const witness objects;

  SECTION("by a program that only makes them") {
    for (int i = 0; i < 100'000 && objects.deaths() < many; ++i) {
      static_cast<void>(gc::make<std::pair<witness::token, std::array<char, 1000>>>(
          objects.issue(), std::array<char, 1000>{}));
    }
  }
  SECTION("between the turns of a scheduler, and not in the allocation that collects") {
    for (int i = 0; i < many; ++i) static_cast<void>(gc::make<node>(objects.issue()));
    const int earlier = objects.deaths();
    {
      const stress_scope stress(1);
      static_cast<void>(ramie::channel<int>());
    }
    CHECK(objects.deaths() == earlier);
    ramie::run(ramie::yield());
  }
  CHECK(objects.deaths() >= nearly_all);
}

TEST_CASE("a destructor may make objects and collect") {
  struct phoenix {
    witness seen;
    ~phoenix() {
      static_cast<void>(gc::make<node>(seen.issue()));
      gc::collect();
    }
  };
  const witness objects;
  for (int i = 0; i < many; ++i) static_cast<void>(gc::make<phoenix>(objects));
  collect_and_reuse();
  CHECK(objects.deaths() >= nearly_all);
}

TEST_CASE("an object whose constructor throws is not destroyed") {
  struct stillborn {
    explicit stillborn(witness::token token) : alive(std::move(token)) {
      throw std::runtime_error("no");
    }
    witness::token alive;
  };
  const witness members;
  for (int i = 0; i < many; ++i) CHECK_THROWS(gc::make<stillborn>(members.issue()));
  collect_and_reuse();
  CHECK(members.deaths() == many);
}

TEST_CASE("a closure uses the frame of a parent that has returned or thrown") {
  const bool throws = GENERATE(false, true);
  const witness frames;
  std::vector<std::function<int()>> closures;
  each_executor().run([&]() -> task<> {
    for (int i = 0; i < many; ++i) {
      try {
        closures.push_back(co_await ramie::make_task<counter>(frames.issue(), throws));
      } catch (const std::function<int()>& closure) {
        closures.push_back(closure);
      }
    }
  });
  collect_and_reuse();
  CHECK(frames.deaths() == 0);
  CHECK(std::ranges::count(closures, 11, [](auto& closure) { return closure(); }) == many);
  closures = std::vector<std::function<int()>>();
  gc::collect();
  CHECK(frames.deaths() >= nearly_all);
}

TEST_CASE("a lasting frame outlives a fibre that is reaped") {
  const witness frames;
  std::vector<int*> values;
  ramie::scheduler s;
  for (int i = 0; i < many; ++i) {
    auto [out, in] = ramie::channel<int>(1);
    CHECK(out.try_write(7));
    s.spawn(ramie::make_task<lasting_reader>(std::move(in), frames.issue(), values));
  }
  CHECK(s.run().reaped == many);
  collect_and_reuse();
  CHECK(frames.deaths() == 0);
  CHECK(std::ranges::count(values, 7, [](const int* value) { return *value; }) == many);
  values = std::vector<int*>();
  gc::collect();
  CHECK(frames.deaths() >= nearly_all);
}

TEST_CASE("memory of every kind is aligned as its type asks") {
  struct alignas(256) wide {
    explicit wide(witness::token token) : alive(std::move(token)) {}
    witness::token alive;
  };
  const witness objects;
  bool aligned = true;
  for (int i = 0; i < many; ++i) {
    aligned &= is_aligned(gc::make<wide>(objects.issue()), 256);
    aligned &= is_aligned(gc::allocator<wide>().allocate(3), 256);
    aligned &= is_aligned(std::make_unique<wide>(witness().issue()).get(), 256);
  }
  CHECK(aligned);
  gc::collect();
  CHECK(objects.deaths() >= nearly_all);

  const stress_scope calm(0);
  for (std::size_t size = 8; size <= 4096; size += 8) {
    std::array<void*, 40> blocks{};
    for (void*& block : blocks) block = ramie::detail::allocate(size);
    for (void* block : blocks) aligned &= is_aligned(block, size & -size);
    for (void* block : blocks) ramie::detail::deallocate(block, size);
  }
  CHECK(aligned);
}

TEST_CASE("asking for more than there is throws bad_alloc") {
  constexpr std::size_t most = std::numeric_limits<std::size_t>::max();
  const std::size_t size = GENERATE(+most, most / 2, most >> 8);
  CHECK_THROWS_AS(gc::allocator<char>().allocate(size), std::bad_alloc);
  CHECK_THROWS_AS(gc::allocator<long>().allocate(size), std::bad_alloc);
  CHECK_THROWS_AS(::operator delete(::operator new(size)), std::bad_alloc);
  CHECK(::operator new(size, std::align_val_t{64}, std::nothrow) == nullptr);
  CHECK_THROWS_AS(ramie::channel<char>(size), std::bad_alloc);
}

TEST_CASE("the figures follow the heap and the collections") {
  constexpr std::size_t size = 8 << 20;
  gc::collect();
  const gc::heap_figures before = gc::figures();
  const std::vector<char, gc::allocator<char>> bytes(size);
  gc::collect();
  const gc::heap_figures after = gc::figures();
  CHECK(after.used_bytes >= size);
  CHECK(after.used_bytes > before.used_bytes);
  CHECK(after.heap_bytes >= after.used_bytes);
  CHECK(after.collections > before.collections);
  CHECK(after.total_pause > before.total_pause);
  CHECK(after.longest_pause.count() > 0);
  CHECK(after.longest_pause < after.total_pause);
  CHECK(bytes.back() == 0);
}

TEST_CASE("the stress mode collects at every few allocations") {
  const stress_scope stress(3);
  const std::uint64_t before = gc::figures().collections;
  for (int i = 0; i < 30; ++i) static_cast<void>(gc::make<int>(i));
  const std::uint64_t after = gc::figures().collections;
  CHECK(after - before == 10);
}
