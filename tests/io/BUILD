load("//bazel:programs.bzl", "ramie_tests")

ramie_tests(alone = ["shortage_test.cc"])
