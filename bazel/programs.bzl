"""The rules for folders of tests, of examples and of manual pages."""

load("@rules_cc//cc:defs.bzl", "cc_binary", "cc_test")

def _precompiled(name):
    return ["-include", "$(BINDIR)/tests/%s.h" % name]

def _stem(source):
    return source[:-len(".cc")]

# buildifier: disable=unnamed-macro
def ramie_tests(copts = [], deps = [], size = "medium", tags = [], **kwargs):
    """Makes a Catch2 test of each *_test.cc in this folder. They share the folder's headers.

    Args:
      copts: further compiler flags. They cost the tests the precompiled header.
      deps: what the tests need beyond the library and //tests/support.
      size: as in cc_test.
      tags: as in cc_test. A *stress_test.cc also gets "stress".
      **kwargs: passed to every cc_test.
    """
    for source in native.glob(["*_test.cc"]):
        cc_test(
            name = _stem(source),
            size = size,
            srcs = [source] + native.glob(["*.h"], allow_empty = True),
            copts = copts or _precompiled("precompiled_catch"),
            tags = tags + (["stress"] if source.endswith("stress_test.cc") else []),
            deps = [
                "//:everything",
                "//tests:catch_main",
                "//tests:precompiled_catch",
                "//tests/support",
            ] + deps,
            **kwargs
        )

# buildifier: disable=unnamed-macro
def ramie_examples():
    """Makes a program NAME of each NAME.cc in this folder, and NAME_test to check its output."""
    for source in native.glob(["*.cc"]):
        name = _stem(source)
        cc_binary(
            name = name,
            srcs = [source] + native.glob(["**/*.h"], allow_empty = True),
            copts = _precompiled("precompiled_std"),
            visibility = ["//:__subpackages__"],
            deps = ["//:everything", "//tests:precompiled_std"],
        )
        native.sh_test(
            name = name + "_test",
            srcs = ["//tests:check_example.sh"],
            args = ["$(rootpath %s)" % name],
            data = [name, "//tests/examples"],
            tags = ["example"],
        )

def ramie_manual(name):
    """Makes a test that compiles and runs the code in the README and this folder's pages.

    Args:
      name: the test's name.
    """
    script = "//tests:check_manual.py"
    pages = {page[:-len(".md")]: page for page in native.glob(["*.md"])}
    pages["readme"] = "//:README.md"
    inputs = []
    for stem, page in pages.items():
        native.genrule(
            name = stem + "_source",
            srcs = [page],
            outs = [stem + "_code.cc"],
            cmd = "$(execpath %s) extract $(SRCS) > $@" % script,
            tools = [script],
        )

        # No precompiled header, which would hide an #include that a reader needs.
        cc_binary(
            name = stem + "_code",
            srcs = [stem + "_code.cc"],
            copts = ["-Wno-unused", "-Wno-unused-parameter"],
            deps = ["//:everything"],
        )
        inputs += [page, stem + "_code"]
    native.sh_test(
        name = name,
        srcs = [script],
        args = ["run"] + ["$(rootpath %s)" % label for label in inputs],
        data = inputs,
        tags = ["docs"],
    )
