// The part of gc/ that a program may use in every build.
#include <ramie/gc/gc.h>

#include <catch2/catch.hpp>
#include <map>
#include <vector>

#include "tests/support/tracked.h"

namespace gc = ramie::gc;

TEST_CASE("containers with the collector's allocator destroy their elements on time") {
  const leak_check leaks;
  std::vector<tracked, gc::allocator<tracked>> row;
  std::map<int, tracked, std::less<>, gc::allocator<std::pair<const int, tracked>>> table;
  for (int i = 0; i < 100; ++i) table.emplace(i, row.emplace_back(i));
  gc::collect();
  CHECK(row[57].value() == 57);
  CHECK(table.at(99).value() == 99);
  table.clear();
  CHECK(leaks.alive() == 100);
}

TEST_CASE("collections are counted exactly when there is a collector") {
  gc::collect();
  CHECK((gc::figures().collections > 0) == gc::enabled);
  CHECK((gc::figures().heap_bytes > 0) == gc::enabled);
}
