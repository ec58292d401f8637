load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "io",
    one_unit = True,
    visibility = ["//visibility:public"],
    deps = [
        "//channels",
        "//inspect",
        "//pipeline",
        "//rtl",
        "//sched",
    ],
)
