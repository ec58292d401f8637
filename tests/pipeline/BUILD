load("//bazel:programs.bzl", "ramie_tests")
load(":headers.bzl", "headers")

ramie_tests()

headers(
    name = "headers",
    of = "//:ramie",
)

# With the compiler of the configuration: clang, or g++ under --config=gcc.
sh_test(
    name = "mistakes_test",
    srcs = ["check_mistakes.sh"],
    args = [
        "$(CC)",
        "$(rootpath mistakes.cc.txt)",
    ],
    data = [
        "mistakes.cc.txt",
        ":headers",
    ],
    toolchains = ["@bazel_tools//tools/cpp:current_cc_toolchain"],
)
