# shellcheck shell=bash
# When a collection happens is not repeatable, so the figures are checked against bounds.
if ! output=$(collector 100000 2>&1); then
  [[ $output == "this example needs the collector: "* ]]
  exit
fi
echo "$output"
figure() { sed -n "s/^$1: //p" <<<"$output"; }

[[ $(sed -n 's/^the counter .* says //p' <<<"$output" | xargs) == "101 102 103" ]]
collected=$(figure "collected on the way")
((collected + $(figure "left since the last collection") == 200000))
((collected > 160000 && $(figure "heap in MB") < 25))
[[ $(collector many 2>&1) == usage:* ]]
