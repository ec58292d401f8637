workspace(name = "ramie")

load("//bazel:deps.bzl", "ramie_dependencies")

ramie_dependencies()
