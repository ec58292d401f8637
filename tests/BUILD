load("@rules_cc//cc:defs.bzl", "cc_library")
load("//bazel:precompiled_header.bzl", "precompiled_header")

package(default_visibility = ["//:__subpackages__"])

exports_files([
    "check_example.sh",
    "check_manual.py",
    "check_mistakes.sh",
])

# Parsing these is most of the time that a small test or example takes to compile.
STANDARD_HEADERS = [
    "algorithm",
    "array",
    "atomic",
    "chrono",
    "condition_variable",
    "coroutine",
    "deque",
    "functional",
    "iostream",
    "map",
    "memory",
    "mutex",
    "numeric",
    "optional",
    "random",
    "ranges",
    "span",
    "sstream",
    "string",
    "thread",
    "tuple",
    "unordered_map",
    "variant",
    "vector",
]

CATCH_DEFINES = ["CATCH_CONFIG_FAST_COMPILE"]

precompiled_header(
    name = "precompiled_std",
    system_headers = STANDARD_HEADERS,
)

precompiled_header(
    name = "precompiled_catch",
    defines = CATCH_DEFINES,
    system_headers = STANDARD_HEADERS + ["catch2/catch.hpp"],
)

cc_library(
    name = "catch_main",
    testonly = True,
    srcs = ["catch_main.cc"],
    # Optimising it would take longer than all of its runs.
    copts = ["-O0"],
    defines = CATCH_DEFINES,
)
