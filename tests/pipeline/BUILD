load("//bazel:mistakes.bzl", "mistakes_test")
load("//bazel:programs.bzl", "ramie_tests")

ramie_tests()

mistakes_test(name = "mistakes_test")
