load("//bazel:programs.bzl", "ramie_examples")

ramie_examples()
