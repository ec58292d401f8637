#!/usr/bin/env bash
# Talks to chat over real sockets, beside a client that does not read.
fail() {
  echo "chat.sh: $*" >&2
  exit 1
}

# Usage: await_line DESCRIPTOR PATTERN   Passes over other lines.
await_line() {
  timeout 60 grep -m 1 -qx -- "$2" <&"$1" || fail "'$2' did not come"
}

# The sanitizer would otherwise hold on to what the server frees.
exec 9< <(ASAN_OPTIONS=quarantine_size_mb=0:thread_local_quarantine_size_kb=0 exec chat)
server=$!
trap 'kill "$server" 2>/dev/null || true' EXIT
read -r -t 30 -u 9 banner
room=/dev/tcp/127.0.0.1/${banner#listening on 127.0.0.1:}

resident_kb() {
  awk '/^VmRSS/ { print $2 }' "/proc/$server/status"
}

# Guest 2 says 16 MB, in rounds that it waits to hear back.
talk() {
  local filler round
  printf -v filler '%4000s' ''
  for round in {1..20}; do
    { head -n 200 < <(yes "$filler") && echo "round $round"; } >&4 &
    await_line 4 "guest 2: round $round"
    wait $!
  done
}

exec 3<>"$room"
await_line 3 'guest 1 has come'
exec 4<>"$room"
await_line 3 'guest 2 has come'
echo hello >&3
await_line 4 'guest 1: hello'

talk
before=$(resident_kb)
talk
growth=$(($(resident_kb) - before))
((growth < 8000)) || fail "the server has grown by $growth kB"

await_line 3 '([0-9]* lines missed)'
exec 3>&-
await_line 4 'guest 1 has left'
kill -INT "$server"
wait "$server"
