load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "control",
    one_unit = True,
    visibility = ["//visibility:public"],
    deps = [
        "//rtl",
        "//sched",
    ],
)
