load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "sched",
    visibility = ["//bazel:above_core"],
    deps = [
        "//channels",
        "//rtl",
    ],
)
