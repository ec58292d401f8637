#!/usr/bin/env bash
# Usage: check.sh MODEL [CASE...]
#
# Has spin search every state of MODEL in each CASE, a comma-separated list of macro definitions,
# and passes if none holds an error. Then, so that a check which cannot fail does not pass, it turns
# on each FAULT_ macro that the model mentions, and demands an error in one of the cases.
set -euo pipefail

model=$(realpath "$1")
cases=("${@:2}")
((${#cases[@]})) || cases=(PLAIN)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

fail() {
  cat log
  echo "$(basename "$model"): $*" >&2
  exit 1
}

# Leaves the verifier's output in `log`, and succeeds if it has found no error.
holds() {
  local definitions
  IFS=, read -ra definitions <<<"$1"
  spin "${definitions[@]/#/-D}" -a "$model" >log || fail "spin refused it"
  cc -w -DSAFETY -DNOFAIR -o pan pan.c 2>log || fail "the verifier did not compile"
  ./pan -n -m1000000 -w22 >log || true
  grep -q 'errors: [01]$' log || fail "the verifier gave no verdict"
  ! grep -Eq 'depth too small|out of memory|VECTORSZ' log || fail "the search was cut short"
  grep -q 'errors: 0$' log
}

for case in "${cases[@]}"; do
  holds "$case" || fail "it is wrong with $case"
  echo "$case: holds in $(awk '/states, stored/ { print $1 }' log) states"
done

catches() {
  for case in "${cases[@]}"; do
    holds "$case,$1" || return 0
  done
  return 1
}

mapfile -t faults < <(grep -Eo 'FAULT_[A-Z_]+' "$model" | sort -u)
((${#faults[@]})) || fail "it names no fault"
for fault in "${faults[@]}"; do
  catches "$fault" || fail "$fault went unnoticed"
  echo "$fault: $(sed -n 's/^pan:1: //p' log)"
done
