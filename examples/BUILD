load("@rules_cc//cc:defs.bzl", "cc_library")
load("//bazel:programs.bzl", "ramie_examples")

ramie_examples(
    bridges = {
        "distributed": "nats",
        "fetch_pages": "asio",
        "same_fringe": "stackful",
    },
    heavy = ["fetch_pages"],
    linkopts = {"wordfreq": ["-lutf8proc"]},
)

cc_library(
    name = "local_server",
    hdrs = ["nats/local_server.h"],
    visibility = ["//:__subpackages__"],
    deps = ["//:everything"],
)
