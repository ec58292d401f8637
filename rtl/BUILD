load("//bazel:library.bzl", "ramie_library")

ramie_library(
    name = "rtl",
    data = ["//bazel:memory_check"],
    defines = select({
        "//bazel:memory_gc": ["RAMIE_MEMORY_GC"],
        "//bazel:memory_system": ["RAMIE_MEMORY_SYSTEM"],
        "//conditions:default": ["RAMIE_MEMORY_MIMALLOC"],
    }),
    # CMakeLists.txt says why these flags are as they are.
    linkopts = [
        "-pthread",
        "-Wl,-z,nodelete",
    ] + select({
        "//bazel:memory_gc": ["-lgc"],
        "//bazel:memory_system": [],
        "//conditions:default": [
            "-lstdc++",
            "-Wl,-lc",
            "-lmimalloc",
        ],
    }),
    one_unit = True,
    visibility = [
        "//bazel:above_core",
        "//channels:__pkg__",
        "//gc:__pkg__",
        "//inspect:__pkg__",
        "//sched:__pkg__",
    ],
)
