load("@rules_cc//cc:defs.bzl", "cc_library")
load("//bazel:library.bzl", "in_gc_build")

exports_files(
    ["README.md"],
    visibility = ["//docs:__pkg__"],
)

# What <ramie/ramie.h> brings.
cc_library(
    name = "ramie",
    hdrs = ["ramie.h"],
    include_prefix = "ramie",
    linkstatic = True,
    visibility = ["//visibility:public"],
    deps = [
        "//channels",
        "//inspect",
        "//pipeline",
        "//rtl",
        "//sched",
    ] + in_gc_build(["//gc"]),
)

# What tests and examples link. A library folder that :ramie does not bring is listed here.
cc_library(
    name = "everything",
    linkstatic = True,
    visibility = [
        "//bench:__subpackages__",
        "//docs:__subpackages__",
        "//examples:__subpackages__",
        "//tests:__subpackages__",
    ],
    deps = [
        ":ramie",
        "//control",
        "//gc",
        "//io",
        "//sim",
    ],
)
