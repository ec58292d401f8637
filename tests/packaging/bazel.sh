#!/usr/bin/env bash
# Builds and runs an outside Bazel workspace that gets ramie from git, then from the tarball,
# and a shared library there.
set -euo pipefail
source tests/packaging/common.sh

mkdir "$work/consumer"
cd "$work/consumer"
cp "$consumer_source" main.cc
cp "$sources"/{guest.h,guest.cc,host.cc} .

outside_bazel() {
  bazel --nohome_rc --output_base="$work/output" --max_idle_secs=60 \
    --host_jvm_args=-XX:TieredStopAtLevel=1 "$@"
}

# The cache lets the second workspace reuse the objects of the first, if its files are the same.
cat >.bazelrc <<EOF
build --repo_env=CC=clang-19 --nosandbox_debug --color=no --disk_cache=$work/cache
build --repository_cache=$work/repositories
EOF

manual_build_file >BUILD
cat >>BUILD <<'EOF'

cc_binary(
    name = "libguest.so",
    srcs = ["guest.cc", "guest.h"],
    copts = ["-fvisibility=hidden"],
    linkshared = True,
    deps = ["@ramie//:ramie"],
)

cc_binary(
    name = "host",
    srcs = ["host.cc", "guest.h", "libguest.so"],
    deps = ["@ramie//:ramie"],
)
EOF

# Usage: check_workspace FILE RULE ATTRIBUTES
check_workspace() {
  local memory flags
  cat >WORKSPACE <<EOF
load("@bazel_tools//tools/build_defs/repo:$1", "$2")

$2(name = "ramie", $3)

load("@ramie//bazel:deps.bzl", "ramie_dependencies")

ramie_dependencies()
EOF
  for memory in "${memory_options[@]}"; do
    flags=(--cxxopt=-std=c++20)
    [[ $memory == mimalloc ]] || flags+=("--define=ramie_memory=$memory")
    quietly outside_bazel build "${flags[@]}" //:main
    expect_pipeline "$2" "$memory" bazel-bin/main
    if grep -rlE --include='*.d' '/(catch2|boost|benchmark|nlohmann)/' bazel-out/; then
      fail "the library includes a header that only tests or benchmarks may need"
    fi
  done
}

check_workspace git.bzl git_repository "remote = 'file://$origin', commit = '$commit'"
check_workspace http.bzl http_archive \
  "urls = ['file://$tarball'], sha256 = '$checksum', strip_prefix = 'ramie-$version'"

quietly outside_bazel build --cxxopt=-std=c++20 //:host //:libguest.so
quietly bazel-bin/host
echo "ok: a program shares tasks and channels with its library"
expect_plug_ins Bazel bazel-bin/libguest.so

for bridge in "${bridges[@]}"; do
  cp "$sources/bridges/$bridge.cc" .
  echo "cc_binary(name = '$bridge', srcs = ['$bridge.cc'], deps = ['@ramie//interop:$bridge'])" >>BUILD
  quietly outside_bazel run --cxxopt=-std=c++20 "//:$bridge"
  echo "ok: Bazel builds a user of $bridge"
done

for part in "${parts[@]}"; do
  echo "cc_library(name = 'uses_$part', deps = ['@ramie//$part'])" >>BUILD
done
quietly outside_bazel build --nobuild //:all

expect_message "a build without C++20" "ramie needs C++20" outside_bazel build //:main
expect_message "a build without mimalloc" libmimalloc-dev \
  outside_bazel build --cxxopt=-std=c++20 --per_file_copt="rtl_unit.cc@--sysroot=$bare" //:main
expect_message "a misspelt memory option" "is not one of" \
  outside_bazel build --define=ramie_memory=sytsem //:main

quietly outside_bazel shutdown
