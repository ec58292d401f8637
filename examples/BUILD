load("//bazel:programs.bzl", "ramie_examples")

ramie_examples(
    bridges = {
        "same_fringe": "stackful",
    },
)
