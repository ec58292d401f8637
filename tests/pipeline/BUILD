load("//bazel:mistakes.bzl", "mistakes_test")
load("//bazel:programs.bzl", "ramie_tests")

ramie_tests(alone = ["by_hand_test.cc"])

mistakes_test(name = "mistakes_test")
