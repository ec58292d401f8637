#!/usr/bin/env bash
# logstats agrees with awk on generated logs, gets past a damaged file, and heeds Ctrl-C.
cd "$TEST_TMPDIR" || exit

awk 'BEGIN {
  for (i = 1; i <= 6000; i++) {
    if (i % 2500 == 0) print "not a request"
    else printf "192.0.2.%d - - [10/Oct/2024:13:55:36 +0200] \"GET /%d HTTP/1.1\" %d %d\n",
      i % 250, i * i % 11, i % 7 ? 200 : 404, i
  }
}' >plain.log
gzip -k plain.log
totals() {
  awk 'NF == 10 { n++; bytes += $10; count[$9]++ } END {
    printf "requests %d\nbytes %d\nbad lines %d\n", n, bytes, NR - n
    printf "status 200 %d\nstatus 404 %d\n", count[200], count[404]
  }' "$@"
}

for threads in 1 3; do
  logstats --top 0 --threads "$threads" plain.log plain.log.gz 2>errors |
    cmp - <(totals plain.log plain.log)
  [[ $(cut -d ' ' -f 2 errors | xargs) == "$(echo plain.log{,.gz}:{2500,5000}:)" ]]
done

# This file lacks its last bytes, which are a checksum. Every line before them still counts.
head -c -4 plain.log.gz >cut.gz
status=0
logstats --top 0 cut.gz plain.log >output 2>errors || status=$?
((status == 1))
cmp output <(totals plain.log plain.log)
grep -q 'cannot unpack cut.gz: gzip exited with status 1' errors

# Ctrl-C goes to a whole process group, here while gzip is waiting for more input. The last whole line
# is a bad one, so its report shows that all have been counted. The rest fills gzip's buffers.
mkfifo input
set -m
logstats --top 0 <input >output 2>errors &
exec 3>input
{ head -n 5000 plain.log && head -c 600000 /dev/urandom | base64 -w 0; } | gzip >&3
until grep -q :5000: errors; do sleep 0.01; done
kill -INT -- -$!
wait $! || status=$?
((status == 130))
cmp output <(head -n 5000 plain.log | totals)
[[ $(tail -n +3 errors) == 'logstats: interrupted; these are the totals so far' ]]
