"""The rule for a library folder."""

load("@rules_cc//cc:defs.bzl", "cc_library")

def ramie_library(name, copts = [], one_unit = False, **kwargs):
    """Makes one static library of every .h and .cc in this folder and below.

    Headers are included as <ramie/FOLDER/NAME.h>.

    Args:
      name: the folder's name.
      copts: further flags for the folder's own sources.
      one_unit: compile the sources together. Each is small beside the standard headers that it
        includes, so that is several times quicker.
      **kwargs: passed to cc_library; deps and visibility state the folder's place in the layers.
    """
    sources = native.glob(["**/*.cc"], allow_empty = True)
    if one_unit:
        native.genrule(
            name = name + "_unit",
            srcs = sources,
            outs = [name + "_unit.cc"],
            cmd = """for f in $(SRCS); do echo "#line 1 \\"$$f\\""; cat "$$f"; done >$@""",
        )
    cc_library(
        name = name,
        srcs = [name + "_unit"] if one_unit else sources,
        hdrs = native.glob(["**/*.h"]),
        copts = ["-std=c++20", "-pthread"] + copts,
        include_prefix = "ramie/" + native.package_name(),
        linkstatic = True,
        **kwargs
    )
