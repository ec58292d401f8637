#!/usr/bin/env bash
# Usage: check_example.sh PROGRAM
#
# Checks the example NAME against tests/examples/NAME.txt, NAME.sh or both, with NAME on the PATH
# and tests/examples as the working directory. An example with neither fails.
#
# NAME.txt is a transcript. A line that starts with "$ " is a shell command, and the lines below it
# are its standard output and error, followed by "[exit N]" if its status is not 0.
# NAME.sh is for what a transcript cannot say. It passes by exiting with 0.
set -euo pipefail

name=$(basename "$1")
PATH=$PWD/$(dirname "$1"):$PATH
cd tests/examples

replay() {
  local command
  while IFS= read -r command; do
    printf '$ %s\n' "$command"
    bash -o pipefail -c "$command" </dev/null 2>&1 || echo "[exit $?]"
  done < <(sed -n 's/^\$ //p' "$1")
}

if [[ ! -s $name.txt && ! -s $name.sh ]]; then
  echo "examples/$name.cc has no check; write tests/examples/$name.txt or $name.sh" >&2
  exit 1
fi
if [[ -e $name.txt ]]; then
  replay "$name.txt" | diff -u --label "tests/examples/$name.txt" --label actual "$name.txt" -
fi
if [[ -e $name.sh ]]; then
  bash -euo pipefail "$name.sh"
fi
