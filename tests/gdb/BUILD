load("@rules_cc//cc:defs.bzl", "cc_binary")
load("@rules_shell//shell:sh_test.bzl", "sh_test")

cc_binary(
    name = "subject",
    testonly = True,
    srcs = ["subject.cc"],
    copts = [
        "-O2",
        "-g",
    ],
    deps = ["//:everything"],
)

sh_test(
    name = "gdb_test",
    srcs = ["gdb_test.py"],
    data = [
        "subject",
        "subject.cc",
        "subject.stripped",
        "//tools:gdb_script",
    ],
    tags = ["gdb"],
)
