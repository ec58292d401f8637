load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "channels",
    one_unit = True,
    visibility = [
        "//bazel:above_core",
        "//sched:__pkg__",
    ],
    deps = ["//rtl"],
)
