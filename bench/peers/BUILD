load("@rules_cc//cc:defs.bzl", "cc_binary")
load(":program.bzl", "bench_program")

# In every C++ program, mimalloc serves `malloc` and `new` as well as ramie's frames.
MIMALLOC = ["-lmimalloc"]

MIMALLOC_UNLESS_CHOSEN = select({
    "//bazel:memory_gc": [],
    "//bazel:memory_system": [],
    "//conditions:default": MIMALLOC,
})

bench_program(
    name = "ramie",
    srcs = glob(
        ["ramie/*"],
        exclude = ["ramie/frames_by_hand.cc"],
    ),
    linkopts = MIMALLOC_UNLESS_CHOSEN,
    deps = ["//:everything"],
)

bench_program(
    name = "ramie_by_hand",
    srcs = [
        "ramie/both_spellings.cc",
        "ramie/frames.h",
        "ramie/frames_by_hand.cc",
        "ramie/run.h",
    ],
    linkopts = MIMALLOC_UNLESS_CHOSEN,
    deps = ["//:everything"],
)

bench_program(
    name = "busy_echo",
    srcs = [
        "busy_echo/server.cc",
        "ramie/run.h",
    ],
    linkopts = MIMALLOC_UNLESS_CHOSEN,
    deps = ["//:everything"],
)

# These are measured from outside, and so have a main of their own.
[
    cc_binary(
        name = folder,
        srcs = glob([folder + "/*"]),
        tags = ["manual"],
        deps = ["//:everything"],
    )
    for folder in [
        "echo",
        "text_tool",
    ]
]

bench_program(
    name = "ramie_stackful",
    srcs = [
        "ramie/run.h",
        "stackful/workloads.cc",
    ],
    linkopts = MIMALLOC_UNLESS_CHOSEN,
    deps = ["//interop:stackful"],
)

bench_program(
    name = "boost_fiber",
    srcs = [
        "blocking/boost_fiber.cc",
        "blocking/workloads.h",
    ],
    # Linked statically, its thread-locals and calls are direct.
    linkopts = MIMALLOC + [
        "-l:libboost_fiber.a",
        "-l:libboost_context.a",
    ],
)

bench_program(
    name = "os_threads",
    srcs = [
        "blocking/os_threads.cc",
        "blocking/workloads.h",
    ],
    linkopts = MIMALLOC,
)

[
    bench_program(
        name = folder,
        srcs = glob([folder + "/*"]),
        linkopts = MIMALLOC + ["-ltbb"],
    )
    for folder in [
        "tbb",
        "tbb_batched",
    ]
]

[
    bench_program(
        name = folder,
        srcs = glob([folder + "/*"]),
        linkopts = MIMALLOC,
    )
    for folder in [
        "asio",
        "floor",
        "line_client",
        "loop",
        "minimal",
    ]
]

[
    bench_program(
        name = "nats_" + way,
        srcs = [
            "nats/%s.cc" % way,
            "nats/cluster.h",
        ],
        deps = [
            "//examples:local_server",
            "//interop:nats",
        ],
    )
    for way in [
        "bridge",
        "direct",
    ]
]
