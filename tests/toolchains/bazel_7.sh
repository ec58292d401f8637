#!/usr/bin/env bash
# Usage: bazel_7.sh PREFIX
#
# Builds and runs an outside project with the Bazel 7 in PREFIX. What that Bazel would download is
# replaced by stand-ins and by Debian's skylib, so no network is needed.
set -euo pipefail
source tests/packaging/common.sh

export JAVA_HOME=$1/lib/jvm
mkdir "$work/consumer"
cd "$work/consumer"
cp "$consumer_source" main.cc

mkdir -p rules_python/python
touch rules_python/{WORKSPACE,python/BUILD}
echo 'def py_repositories(): pass' >rules_python/python/repositories.bzl
echo 'def py_binary(**kwargs): native.py_binary(**kwargs)' >rules_python/python/defs.bzl
echo 'def py_test(**kwargs): native.py_test(**kwargs)' >>rules_python/python/defs.bzl

cat >WORKSPACE <<EOT
local_repository(name = "ramie", path = "$origin")
local_repository(name = "bazel_skylib", path = "/usr/share/bazel/tools/skylib")
local_repository(name = "rules_python", path = "rules_python")

load("@ramie//bazel:stand_ins.bzl", "declare_stand_ins")

declare_stand_ins()
EOT
manual_build_file >BUILD

quietly "$1/bin/bazel" --batch --nohome_rc --output_base="$work/output" build --noenable_bzlmod \
  --repo_env=CC=clang-19 --cxxopt=-std=c++20 //:main
expect_pipeline "Bazel 7" mimalloc bazel-bin/main
