load("//bazel:programs.bzl", "ramie_manual")

ramie_manual(
    name = "manual_test",
    bridges = {
        "interop": "asio",
        "stackful": "stackful",
    },
)
