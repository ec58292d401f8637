load("@rules_cc//cc:defs.bzl", "cc_library")

cc_library(
    name = "harness",
    srcs = glob(["*.cc"]),
    hdrs = glob(["*.h"]),
    linkopts = [
        "-lbenchmark",
        "-pthread",
    ],
    tags = ["manual"],
    visibility = ["//bench:__subpackages__"],
)
