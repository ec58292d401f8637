# The checks of examples/. ../check_example.sh describes them.
filegroup(
    name = "examples",
    srcs = glob(["**"]),
    visibility = ["//examples:__pkg__"],
)
