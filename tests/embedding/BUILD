load("//bazel:programs.bzl", "ramie_tests")

ramie_tests(alone = ["out_of_memory_test.cc"])
