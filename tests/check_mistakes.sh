#!/usr/bin/env bash
# Usage: check_mistakes.sh COMPILER FILE, with ramie's headers under include/.
#
# Checks that each mistake in FILE gives one short error, which says what its comment says.
# A comment of the form FIRST AND THEN SECOND expects two.
set -euo pipefail

compiler=$1 file=$2
most_lines_each=16
log=$TEST_TMPDIR/log

fail() {
  cat "$log"
  echo "FAILED: $1"
  exit 1
}

mapfile -t expected < <(sed -n 's|.*; *// ||p' "$file" | sed 's/ AND THEN /\n/')
# Without its comments, or the compiler could pass by quoting them.
sed 's|//.*||' "$file" >"$TEST_TMPDIR/mistakes.cc"
no_limit=-fmax-errors=0
[[ $("$compiler" --version) != *clang* ]] || no_limit=-ferror-limit=0
if "$compiler" -std=c++20 -fsyntax-only "$no_limit" -DRAMIE_NO_GCC_NOTE -Iinclude \
  "$TEST_TMPDIR/mistakes.cc" >"$log" 2>&1; then
  fail "it compiled"
fi

for text in "${expected[@]}"; do
  grep -E ': (error|note): ' "$log" | grep -F "$text" >/dev/null || fail "no error says: $text"
done
errors=$(grep -c ': error: ' "$log")
((errors == ${#expected[@]})) || fail "$errors errors for ${#expected[@]} mistakes"
lines=$(wc -l <"$log")
((lines <= most_lines_each * errors)) || fail "$lines lines for $errors errors"
