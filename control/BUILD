load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "control",
    visibility = ["//visibility:public"],
    deps = [
        "//rtl",
        "//sched",
    ],
)
