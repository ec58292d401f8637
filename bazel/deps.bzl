"""What a WORKSPACE that uses ramie calls."""

load(":stand_ins.bzl", "declare_stand_ins")

# buildifier: disable=unnamed-macro
def ramie_dependencies():
    """Declares the repositories that ramie needs and the workspace lacks.

    Upstream Bazel brings all of them. Debian's build, the only one whose version is empty, tries
    to download them, so it gets stand-ins that need no network.
    """
    if not native.bazel_version:
        declare_stand_ins()
