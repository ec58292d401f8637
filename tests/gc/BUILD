load("//bazel:programs.bzl", "ramie_tests")

ramie_tests(
    target_compatible_with = select({
        "//bazel:memory_gc": [],
        "//conditions:default": ["//bazel:never"],
    }),
)
