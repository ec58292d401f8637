# Bridges to outside packages. cmake/interop.cmake lists them too.
load("//bazel:library.bzl", "ramie_bridge")

ramie_bridge(
    name = "nats",
    linkopts = ["-lnats"],
    deps = ["//io"],
)

ramie_bridge(
    name = "asio",
)

ramie_bridge(
    name = "stackful",
    defines = ["RAMIE_STACKFUL"],
    linkopts = ["-lboost_context"],
)
