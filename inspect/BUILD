load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "inspect",
    one_unit = True,
    visibility = [
        "//bazel:above_core",
        "//sched:__pkg__",
    ],
    deps = ["//rtl"],
)
