load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "sched",
    one_unit = True,
    visibility = ["//bazel:above_core"],
    deps = [
        "//channels",
        "//inspect",
        "//rtl",
    ],
)
