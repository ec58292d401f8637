load(":memory.bzl", "MEMORY_OPTIONS", "memory_check")

[
    config_setting(
        name = "memory_" + memory,
        define_values = {"ramie_memory": memory},
        visibility = ["//:__subpackages__"],
    )
    for memory in MEMORY_OPTIONS
]

memory_check(
    name = "memory_check",
    visibility = ["//rtl:__pkg__"],
)

# A target that asks for this is skipped. Bazel 4 comes without @platforms//:incompatible.
constraint_setting(name = "possibility")

constraint_value(
    name = "never",
    constraint_setting = ":possibility",
    visibility = ["//:__subpackages__"],
)

# Who may depend on the four core folders. Everyone else goes through //:ramie.
package_group(
    name = "above_core",
    packages = [
        "//",
        "//control",
        "//io",
        "//pipeline",
        "//sim",
    ],
)
