load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "sim",
    one_unit = True,
    visibility = ["//visibility:public"],
    deps = [
        "//rtl",
        "//sched",
    ],
)
