#!/usr/bin/env bash
# Usage: check_forms.sh COMPILER...
#
# Checks that the compiler miscompiles exactly those forms of co_await that docs/frames.md and the
# note in rtl/config.h say that it does. So this fails when a compiler has been mended.
set -euo pipefail

read -r clang gcc < <("$@" -E -P -xc++ - <<<'__clang_major__ __GNUC__')
case $clang:$gcc in
  [0-9]*) expected="" ;;
  *:12) expected=" 1 2 3 4 5 6" ;;
  *:16) expected=" 3 5 6" ;;
  *) expected=" unknown" ;;
esac

program=$(mktemp)
trap 'rm -f "$program"' EXIT
wrong=""
for form in 1 2 3 4 5 6; do
  "$@" -xc++ -std=c++20 -O2 -DFORM=$form tests/toolchains/co_await_forms.cc -o "$program" -lstdc++
  ("$program" || exit 1) 2>/dev/null || wrong+=" $form"
done

if [[ $wrong != "$expected" ]]; then
  echo "FAILED: $1 miscompiles forms [$wrong ], not [$expected ]; update the manual, the note and this list"
  exit 1
fi
echo "ok: $(basename "$1") miscompiles the forms that the manual lists:${wrong:- none}"
