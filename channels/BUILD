load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "channels",
    visibility = [
        "//bazel:above_core",
        "//sched:__pkg__",
    ],
    deps = ["//rtl"],
)
