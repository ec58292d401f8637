"""The rule for a C++ program that answers the benchmark driver."""

load("@rules_cc//cc:defs.bzl", "cc_binary")

def bench_program(name, deps = [], **kwargs):
    """A cc_binary with the harness as its main. `//...` leaves it out, so tests need no peers.

    Args:
      name: the program's name.
      deps: what it needs beyond the harness.
      **kwargs: passed to cc_binary.
    """
    cc_binary(
        name = name,
        tags = ["manual"],
        deps = ["//bench/harness"] + deps,
        **kwargs
    )
