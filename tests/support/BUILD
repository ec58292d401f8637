load("@rules_cc//cc:defs.bzl", "cc_library")

# Helpers for any test, included as "tests/support/NAME.h".
cc_library(
    name = "support",
    testonly = True,
    srcs = glob(["**/*.cc"]),
    hdrs = glob(["**/*.h"]),
    visibility = ["//tests:__subpackages__"],
    deps = [
        "//:everything",
        "//tests:catch_main",
    ],
    alwayslink = True,
)
