load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "pipeline",
    one_unit = True,
    visibility = ["//visibility:public"],
    deps = [
        "//channels",
        "//inspect",
        "//rtl",
        "//sched",
    ],
)
