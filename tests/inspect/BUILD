load("//bazel:programs.bzl", "ramie_tests")

ramie_tests(alone = ["report_test.cc"])
