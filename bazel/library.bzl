"""The rule for a library folder."""

load("@rules_cc//cc:defs.bzl", "cc_library")

def in_gc_build(labels):
    return select({"//bazel:memory_gc": labels, "//conditions:default": []})

# After #line, g++ takes a source for a header, and warns about its anonymous namespaces.
_CONCATENATE = """
exec >$@
printf '#ifndef __clang__\\n#pragma GCC diagnostic ignored "-Wsubobject-linkage"\\n#endif\\n'
for f in $(SRCS); do echo "#line 1 \\"$$f\\""; cat "$$f"; done
"""

def _one_unit(name, sources):
    native.genrule(
        name = name + "_unit",
        srcs = sources,
        outs = [name + "_unit.cc"],
        cmd = _CONCATENATE,
    )
    return [name + "_unit"]

def _library(copts = [], **kwargs):
    cc_library(
        # Visible symbols let a program and its shared libraries use one copy of the library.
        copts = ["-std=c++20", "-pthread", "-fvisibility=default"] + copts,
        include_prefix = "ramie/" + native.package_name(),
        linkstatic = True,
        **kwargs
    )

def ramie_library(name, deps = [], one_unit = False, **kwargs):
    """Makes one static library of every .h and .cc in this folder and below.

    Headers are included as <ramie/FOLDER/NAME.h>.

    Args:
      name: the folder's name.
      deps: with visibility, the folder's place in the layers.
      one_unit: compile the sources together. Each is small beside the standard headers that it
        includes, so that is several times quicker.
      **kwargs: passed to cc_library.
    """
    sources = native.glob(["**/*.cc"], allow_empty = True)
    if one_unit:
        sources = _one_unit(name, sources)

    # Other builds have only the headers of gc/. A collector build takes the memory seam from it, so
    # every target that a program can name brings it.
    if name == "gc":
        sources = in_gc_build(sources)
    elif "//visibility:public" in kwargs["visibility"]:
        deps = deps + in_gc_build(["//gc"])
    _library(name = name, srcs = sources, hdrs = native.glob(["**/*.h"]), deps = deps, **kwargs)

def ramie_bridge(name, deps = [], **kwargs):
    """Makes the library of interop/NAME.h and interop/NAME/, whose sources are one unit.

    Args:
      name: the bridge's name.
      deps: what it needs beyond //:ramie.
      **kwargs: passed to cc_library. `linkopts` names the outside package's library.
    """
    sources = native.glob([name + "/**/*.cc"], allow_empty = True)
    _library(
        name = name,
        srcs = _one_unit(name, sources) if sources else [],
        hdrs = native.glob([name + ".h", name + "/**/*.h"], allow_empty = True),
        deps = ["//:ramie"] + deps,
        visibility = ["//visibility:public"],
        **kwargs
    )
