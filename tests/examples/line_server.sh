#!/usr/bin/env bash
# Talks to line_server over real sockets.
fail() {
  echo "line_server.sh: $*" >&2
  exit 1
}

# Usage: start OPTION...   Sets `server` and `port`; the server's output comes on descriptor 9.
start() {
  local banner
  exec 9< <(exec line_server "$@" 2>&1)
  server=$!
  read -r -t 30 -u 9 banner
  port=${banner#listening on 127.0.0.1:}
}
trap 'kill "$server" 2>/dev/null || true' EXIT

# Usage: expect DESCRIPTOR PATTERN
expect() {
  local line
  read -r -t 30 -u "$1" line || fail "no line came, instead of '$2'"
  # shellcheck disable=SC2053
  [[ $line == $2 ]] || fail "'$line' came, instead of '$2'"
}

expect_end() {
  local line status=0
  read -r -t 30 -u "$1" line || status=$?
  [[ $status == 1 && -z $line ]] || fail "descriptor $1 has not ended"
}

for threads in 1 2; do
  start --threads "$threads"
  exec 3<>"/dev/tcp/127.0.0.1/$port" 4<>"/dev/tcp/127.0.0.1/$port" 5<>"/dev/tcp/127.0.0.1/$port"

  # Half a line holds up nobody else.
  printf 'hel' >&3
  printf 'one\r\ntwo\n' >&4
  expect 4 ONE
  expect 4 TWO
  printf 'lo, café\n' >&3
  expect 3 'HELLO, CAFé'

  # Nor does a client that breaks the rules.
  printf '%65537s' '' >&5
  expect 9 '*line 1 of 127.0.0.1:* is longer than the limit of 65536 bytes*'
  expect_end 5
  printf 'three\n' >&4
  expect 4 THREE

  taken=$(line_server --port "$port" 2>&1) && fail "two servers have one port"
  [[ $taken == *"cannot listen on 127.0.0.1:$port: Address already in use" ]] || fail "$taken"

  kill -INT "$server"
  expect 9 'stopped; connections served: 3'
  expect_end 3
  expect_end 4
  wait "$server"

  start --threads "$threads" --idle-ms 50
  exec 3<>"/dev/tcp/127.0.0.1/$port"
  expect 3 'idle for too long; goodbye'
  expect_end 3
  kill -TERM "$server"
  expect 9 'stopped; connections served: 1'
  wait "$server"
done
