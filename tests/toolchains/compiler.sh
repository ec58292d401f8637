#!/usr/bin/env bash
# Usage: compiler.sh COMPILER [FLAGS]
#
# Builds the library with CMake and a sample of the tests against it, optimised and with warnings
# as errors, and runs them. conda-forge's compilers do not see /usr, so memory is the system's.
# LEVEL in the environment replaces -O2.
set -euo pipefail

sample=(
  tests/channels/transfer_test.cc
  tests/frames/calls_test.cc
  tests/io/lines_test.cc
  tests/pipeline/parallel_test.cc
  tests/select/cancel_test.cc
  tests/select/select_test.cc
  tests/sim/scheduling_test.cc
  tests/threads/pool_test.cc
)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
level=${LEVEL:--O2}
flags=("${@:2}" -Wall -Wextra -Werror -DRAMIE_NO_GCC_NOTE)

tests/toolchains/check_forms.sh "$@"

cmake -S . -B "$work/library" --log-level=ERROR -DRAMIE_MEMORY=system -DCMAKE_CXX_COMPILER="$1" \
  -DCMAKE_CXX_FLAGS="${flags[*]}" -DCMAKE_CXX_FLAGS_RELEASE="$level -DNDEBUG" >/dev/null
cmake --build "$work/library" --target ramie >/dev/null

mkdir "$work/include"
ln -s /usr/include/catch2 "$work/include"
flags+=(-std=c++20 -pthread -DRAMIE_MEMORY_SYSTEM -DCATCH_CONFIG_FAST_COMPILE)
flags+=(-I. -I"$work/library/include" -isystem "$work/include")
tools/one_unit.sh "${sample[@]}" >"$work/sample.cc"
"$1" "${flags[@]}" -c tests/catch_main.cc -o "$work/main.o"
mapfile -t libraries < <(grep -o -e -liconv "$work/library/ramie.pc")
"$1" "${flags[@]}" "$level" -DNDEBUG "$work/sample.cc" tests/support/*.cc "$work/main.o" \
  "$work/library/libramie.a" "${libraries[@]}" -o "$work/sample"
TEST_TMPDIR=$work "$work/sample"
