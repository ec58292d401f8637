load("//bazel:programs.bzl", "ramie_examples")

ramie_examples(
    bridges = {
        "fetch_pages": "asio",
        "same_fringe": "stackful",
    },
    heavy = ["fetch_pages"],
)
