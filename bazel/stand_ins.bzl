"""Offline stand-ins for the repositories that Bazel 4 would download."""

def _forwarders(rules):
    return "\n".join([
        "def {0}(**kwargs):\n    native.{0}(**kwargs)\n".format(name)
        for name in rules
    ])

# Repository name -> path -> content.
_STAND_INS = {
    "remote_coverage_tools": {
        "BUILD": "\n".join([
            'filegroup(name = "%s", visibility = ["//visibility:public"])' % name
            for name in ["coverage_report_generator", "lcov_merger"]
        ]),
    },
    "rules_cc": {
        "cc/BUILD": """alias(
    name = "current_cc_toolchain",
    actual = "@bazel_tools//tools/cpp:current_cc_toolchain",
    visibility = ["//visibility:public"],
)""",
        "cc/common/BUILD": "",
        "cc/common/built_in.bzl": "common = cc_common\ninfo = CcInfo",
        "cc/common/cc_common.bzl": 'load(":built_in.bzl", "common")\ncc_common = common',
        "cc/common/cc_info.bzl": 'load(":built_in.bzl", "info")\nCcInfo = info',
        "cc/defs.bzl": _forwarders([
            "cc_binary",
            "cc_import",
            "cc_library",
            "cc_test",
            "cc_toolchain",
            "cc_toolchain_suite",
        ]),
    },
    "rules_java": {
        "java/BUILD": "",
        "java/defs.bzl": _forwarders(["java_import", "java_runtime", "java_toolchain"]),
    },
    "rules_shell": {
        "shell/BUILD": "",
        "shell/sh_test.bzl": _forwarders(["sh_test"]),
    },
}

def _stand_in_impl(ctx):
    for path, content in ctx.attr.files.items():
        ctx.file(path, content, executable = False)

_stand_in = repository_rule(implementation = _stand_in_impl, attrs = {"files": attr.string_dict()})

# buildifier: disable=unnamed-macro
def declare_stand_ins():
    """Declares each stand-in whose name the workspace has not taken."""
    for name, files in _STAND_INS.items():
        if not native.existing_rule(name):
            _stand_in(name = name, files = files)
