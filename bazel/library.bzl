"""The rule for a library folder."""

load("@rules_cc//cc:defs.bzl", "cc_library")

def ramie_library(name, copts = [], **kwargs):
    """Makes one static library of every .h and .cc in this folder and below.

    Headers are included as <ramie/FOLDER/NAME.h>.

    Args:
      name: the folder's name.
      copts: further flags for the folder's own sources.
      **kwargs: passed to cc_library; deps and visibility state the folder's place in the layers.
    """
    cc_library(
        name = name,
        srcs = native.glob(["**/*.cc"], allow_empty = True),
        hdrs = native.glob(["**/*.h"]),
        copts = ["-std=c++20", "-pthread"] + copts,
        include_prefix = "ramie/" + native.package_name(),
        linkstatic = True,
        **kwargs
    )
