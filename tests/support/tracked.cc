#include "tests/support/tracked.h"

#include <atomic>
#include <catch2/catch.hpp>
#include <cstdio>
#include <cstdlib>
#include <utility>

namespace {

constexpr auto relaxed = std::memory_order_relaxed;

std::atomic<std::int64_t> alive_count;
std::atomic<std::int64_t> copy_count;
std::atomic<std::int64_t> move_count;

}  // namespace

tracked::tracked(int value) noexcept : value_(value) { alive_count.fetch_add(1, relaxed); }

tracked::tracked(const tracked& other) noexcept : tracked() { *this = other; }

tracked::tracked(tracked&& other) noexcept : tracked() { *this = std::move(other); }

// NOLINTNEXTLINE(bugprone-unhandled-self-assignment): it only copies an int.
tracked& tracked::operator=(const tracked& other) noexcept {
  require_alive("assigned to");
  value_ = other.value();
  copy_count.fetch_add(1, relaxed);
  return *this;
}

tracked& tracked::operator=(tracked&& other) noexcept {
  require_alive("assigned to");
  other.require_alive("moved from");
  value_ = std::exchange(other.value_, moved_from);
  move_count.fetch_add(1, relaxed);
  return *this;
}

tracked::~tracked() {
  require_alive("destroyed");
  self_ = nullptr;
  alive_count.fetch_sub(1, relaxed);
}

int tracked::value() const noexcept {
  require_alive("read");
  return value_;
}

std::int64_t tracked::alive() noexcept { return alive_count.load(relaxed); }
std::int64_t tracked::copies() noexcept { return copy_count.load(relaxed); }
std::int64_t tracked::moves() noexcept { return move_count.load(relaxed); }

void tracked::require_alive(const char* action) const noexcept {
  if (self_ == this) return;
  std::fprintf(stderr, "a tracked value was %s, but %s\n", action,
               self_ == nullptr ? "it is already destroyed" : "no constructor made it");
  std::abort();
}

leak_check::~leak_check() {
  const std::int64_t leaked_values = alive();
  CHECK(leaked_values == 0);
}
