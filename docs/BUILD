load("//bazel:programs.bzl", "ramie_manual")

ramie_manual(
    name = "manual_test",
    bridges = {
        "nats": "nats",
        "interop": "asio",
        "stackful": "stackful",
    },
    collector_page = "memory",
)
