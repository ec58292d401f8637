load("//bazel:programs.bzl", "ramie_tests")

ramie_tests(alone = ["memory_test.cc"])
