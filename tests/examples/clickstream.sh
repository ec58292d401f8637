#!/usr/bin/env bash
# clickstream agrees with a plain loop in awk on generated events, and keeps every bad line.
cd "$TEST_TMPDIR" || exit

awk 'BEGIN {
  srand(1)
  for (t = 1; t <= 20000; t++) {
    if (t % 3000 == 0) print "noon user" t
    else if (t % 7000 == 0) print " "
    else print 5 * t, "user" int(rand() * 300)
  }
}' >events
awk '$1 !~ /^[0-9]+$/ { next }
  $2 in last && $1 > last[$2] + 1800 { print $2, first[$2], last[$2], clicks[$2]; clicks[$2] = 0 }
  { if (clicks[$2]++ == 0) first[$2] = $1; last[$2] = $1 }
  END { for (user in last) print user, first[user], last[user], clicks[user] }' events >expected
(($(wc -l <expected) > 3000))

# Only each user's visits are in order. The bad lines of an earlier run are replaced.
echo stale >rejects
clickstream events rejects >visits 2>errors
cmp <(sort -s -k 1,1 visits) <(sort -s -k 1,1 expected)
cmp rejects <(sed -n 's/^noon/not a time and a user: &/p' events)
[[ ! -s errors ]]

# It fails if it cannot keep a bad line.
status=0
clickstream events /dev/full >/dev/null 2>errors || status=$?
((status == 1))
grep -q 'No space left' errors
