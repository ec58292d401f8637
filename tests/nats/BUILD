load("//bazel:mistakes.bzl", "mistakes_test")
load("//bazel:programs.bzl", "ramie_tests")

ramie_tests(
    tags = ["bridge"],
    deps = [
        "//examples:local_server",
        "//interop:nats",
    ],
)

mistakes_test(
    name = "mistakes_test",
    of = "//interop:nats",
    tags = ["bridge"],
)
