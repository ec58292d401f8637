load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "pipeline",
    visibility = ["//visibility:public"],
    deps = [
        "//channels",
        "//rtl",
        "//sched",
    ],
)
