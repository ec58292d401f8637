#!/usr/bin/env bash
# A compiler for static programs on musl, as one command. $ZIG names zig, which brings both.
exec "$ZIG" c++ -target x86_64-linux-musl "$@"
