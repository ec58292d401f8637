#!/usr/bin/env bash
# Runs the driver's tests, from the root of the repository or of Bazel's runfiles.
exec /usr/bin/python3 -B -m unittest discover --start-directory bench/tests --top-level-directory .
