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

def ramie_library(name, copts = [], deps = [], one_unit = False, **kwargs):
    """Makes one static library of every .h and .cc in this folder and below.

    Headers are included as <ramie/FOLDER/NAME.h>.

    Args:
      name: the folder's name.
      copts: further flags for the folder's own sources.
      deps: with visibility, the folder's place in the layers.
      one_unit: compile the sources together. Each is small beside the standard headers that it
        includes, so that is several times quicker.
      **kwargs: passed to cc_library.
    """
    sources = native.glob(["**/*.cc"], allow_empty = True)
    if one_unit:
        native.genrule(
            name = name + "_unit",
            srcs = sources,
            outs = [name + "_unit.cc"],
            cmd = _CONCATENATE,
        )
        sources = [name + "_unit"]

    # Other builds have only the headers of gc/. A collector build takes the memory seam from it, so
    # every target that a program can name brings it.
    if name == "gc":
        sources = in_gc_build(sources)
    elif "//visibility:public" in kwargs["visibility"]:
        deps = deps + in_gc_build(["//gc"])
    cc_library(
        name = name,
        srcs = sources,
        deps = deps,
        hdrs = native.glob(["**/*.h"]),
        # Visible symbols let a program and its shared libraries use one copy of the library.
        copts = ["-std=c++20", "-pthread", "-fvisibility=default"] + copts,
        include_prefix = "ramie/" + native.package_name(),
        linkstatic = True,
        **kwargs
    )
