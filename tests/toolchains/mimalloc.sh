#!/usr/bin/env bash
# Usage: mimalloc.sh PREFIX
#
# Builds the tests of the allocator in a CMake project that has ramie as a part, with the mimalloc
# that is installed in PREFIX, and runs them.
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cat >"$work/CMakeLists.txt" <<END
cmake_minimum_required(VERSION 3.21)
project(sample CXX)
add_subdirectory("$PWD" ramie EXCLUDE_FROM_ALL)
file(GLOB support "$PWD/tests/support/*.cc")
add_executable(sample "$PWD/tests/embedding/allocator_test.cc" "$PWD/tests/catch_main.cc" \${support})
target_include_directories(sample PRIVATE "$PWD")
target_link_libraries(sample PRIVATE ramie::io)
END
CXX=clang++-19 cmake -S "$work" -B "$work/build" --log-level=ERROR -DCMAKE_PREFIX_PATH="$1" >/dev/null
cmake --build "$work/build" >/dev/null
[[ $(ldd "$work/build/sample") == *"libmimalloc"*" => $1/"* ]] || {
  echo "FAILED: the mimalloc in $1 is not the one that was linked"
  exit 1
}
"$work/build/sample"
