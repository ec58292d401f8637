exports_files(["one_unit.sh"])

filegroup(
    name = "gdb_script",
    srcs = glob(["gdb/**/*.py"]),
    visibility = ["//visibility:public"],
)
