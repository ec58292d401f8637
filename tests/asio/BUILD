load("//bazel:programs.bzl", "ramie_tests")

ramie_tests(
    tags = [
        "bridge",
        "heavy",
    ],
    deps = ["//interop:asio"],
)
