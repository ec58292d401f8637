load("@rules_shell//shell:sh_test.bzl", "sh_test")

# The driver's own tests. They run no peer, so they need only Python.
sh_test(
    name = "driver_test",
    size = "small",
    srcs = ["tests/run.sh"],
    data = glob([
        "**/*.py",
        "tests/*.json",
    ]),
)
