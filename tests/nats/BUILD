load("//bazel:programs.bzl", "ramie_tests")

ramie_tests(
    tags = ["bridge"],
    deps = [
        "//examples:local_server",
        "//interop:nats",
    ],
)
