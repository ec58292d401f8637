# The values of --define=ramie_memory.
[
    config_setting(
        name = "memory_" + memory,
        define_values = {"ramie_memory": memory},
        visibility = ["//:__subpackages__"],
    )
    for memory in [
        "gc",
        "mimalloc",
        "system",
    ]
]

# Who may depend on all three core folders. Everyone else goes through //:ramie.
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
