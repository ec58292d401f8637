"""The rules for folders of tests, of examples and of manual pages."""

load("@rules_cc//cc:defs.bzl", "cc_binary", "cc_library", "cc_test")
load("@rules_shell//shell:sh_test.bzl", "sh_test")

def _precompiled(name):
    return ["-include", "$(BINDIR)/tests/%s.h" % name]

def _stem(source):
    return source[:-len(".cc")]

def _bridge(bridges, user):
    return ["//interop:" + bridges[user]] if user in bridges else []

# buildifier: disable=unnamed-macro
def ramie_tests(alone = [], deps = [], size = "medium", tags = [], **kwargs):
    """Makes a Catch2 test of each *_test.cc in this folder. They share the folder's headers.

    They are compiled as one unit, and each test runs the cases of its own file.

    Args:
      alone: the sources that are compiled by themselves, because they replace a global function or
        check the printed names of their own functions.
      deps: what the tests need beyond the library and //tests/support.
      size: as in cc_test.
      tags: as in cc_test. A *stress_test.cc also gets "stress".
      **kwargs: passed to every rule that compiles.
    """
    headers = native.glob(["*.h"], allow_empty = True)
    together = native.glob(["*_test.cc"], exclude = alone)
    kwargs["copts"] = _precompiled("precompiled_catch")
    deps = deps + ["//:everything", "//tests:catch_main", "//tests:precompiled_catch", "//tests/support"]
    native.genrule(
        name = "unit",
        srcs = together,
        outs = ["unit.cc"],
        cmd = "$(execpath //tools:one_unit.sh) $(SRCS) > $@",
        tools = ["//tools:one_unit.sh"],
    )
    cc_library(
        name = "cases",
        testonly = True,
        srcs = ["unit.cc"] + headers,
        textual_hdrs = together,
        linkstatic = True,
        alwayslink = True,
        deps = deps,
        **kwargs
    )
    for source in together + alone:
        cc_test(
            name = _stem(source),
            size = size,
            srcs = [source] + headers if source in alone else [],
            args = ["--filenames-as-tags", "--warn", "NoTests", "[#%s]~[.]" % _stem(source)],
            tags = tags + (["stress"] if source.endswith("stress_test.cc") else []),
            deps = deps if source in alone else [":cases"],
            **kwargs
        )

# buildifier: disable=unnamed-macro
def ramie_examples(bridges = {}, heavy = [], linkopts = {}):
    """Makes a program NAME of each NAME.cc in this folder, and NAME_test to check its output.

    Args:
      bridges: for each example that uses a bridge, the bridge's name.
      heavy: the examples that are slow to compile, which CI builds in fewer configurations.
      linkopts: for each example that uses an outside library, the flags that link it.
    """
    for source in native.glob(["*.cc"]):
        name = _stem(source)
        cc_binary(
            name = name,
            srcs = [source] + native.glob(["**/*.h"], allow_empty = True),
            copts = _precompiled("precompiled_std"),
            linkopts = linkopts.get(name, []),
            visibility = ["//:__subpackages__"],
            deps = ["//:everything", "//tests:precompiled_std"] + _bridge(bridges, name),
        )
        if name == "mine":  # the tutorial's reader writes it
            continue
        sh_test(
            name = name + "_test",
            srcs = ["//tests:check_example.sh"],
            args = ["$(rootpath %s)" % name],
            data = [name, "//tests/examples"],
            tags = ["example"] + (["heavy"] if name in heavy else []),
        )

def ramie_manual(name, collector_page, bridges = {}):
    """Makes a test that compiles and runs the code in the README and this folder's pages.

    Args:
      name: the test's name.
      collector_page: the only page that a collector build checks.
      bridges: for each page that uses a bridge, the bridge's name.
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
            deps = ["//:everything"] + _bridge(bridges, stem),
        )
        inputs += [page, stem + "_code"]
    collected = [pages[collector_page], collector_page + "_code"]
    by_build = {"//bazel:memory_gc": collected, "//conditions:default": inputs}
    sh_test(
        name = name,
        srcs = [script],
        args = ["run"] + select({
            build: ["$(rootpath %s)" % label for label in labels]
            for build, labels in by_build.items()
        }),
        data = select(by_build),
        tags = ["docs"],
    )
