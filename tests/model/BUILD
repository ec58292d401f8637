# Exhaustive checks of the concurrent protocols. They need spin and cc on the PATH.

load("@rules_shell//shell:sh_test.bzl", "sh_test")

sh_test(
    name = "pool_test",
    srcs = ["check.sh"],
    args = [
        "$(rootpath pool.pml)",
        "WORKERS=2,FUEL=3",
        "WORKERS=2,FUEL=3,VIRTUAL_TIME=1",
        "WORKERS=3,FUEL=2",
    ],
    data = ["pool.pml"],
    tags = ["model"],
)

[sh_test(
    name = model + "_test",
    srcs = ["check.sh"],
    args = ["$(rootpath %s.pml)" % model],
    data = [model + ".pml"],
    tags = ["model"],
) for model in [
    "claim",
    "lease",
    "turn",
]]
