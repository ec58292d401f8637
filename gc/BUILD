load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "gc",
    one_unit = True,
    visibility = ["//visibility:public"],
    deps = ["//rtl"],
    # It defines the seam for rtl, which is linked after it, and replaces parts of the C++ runtime.
    alwayslink = True,
)
