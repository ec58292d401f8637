#!/usr/bin/env bash
# wordfreq agrees with the classic pipeline on a text of many blocks, on any number of threads.
export LC_ALL=C
text=$TEST_TMPDIR/text
expected=$TEST_TMPDIR/expected

awk 'BEGIN { for (i = 1; i <= 20000; i++) print i * i % 50021, i % 97 ", " i % 1013 "." }' |
  tr 0-9 a-eA-Cfg >"$text"
tr -cs '[:alpha:]' '\n' <"$text" | tr '[:upper:]' '[:lower:]' | sort | uniq -c |
  sort -k1,1nr -k2 | sed 's/^ *//' >"$expected"

for threads in 1 2 5; do
  wordfreq --threads "$threads" "$text" | cmp - "$expected"
done

# A reader that leaves early gets no complaint.
[[ $(wordfreq "$text" 2>&1 > >(true)) == '' ]]
