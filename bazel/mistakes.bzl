"""The test of code that must not compile."""

def _headers_impl(ctx):
    headers = ctx.attr.of[CcInfo].compilation_context.headers.to_list()
    return [DefaultInfo(files = depset([each for each in headers if each.is_source]))]

_headers = rule(
    doc = "A library's headers as plain files, for a test that runs the compiler itself.",
    implementation = _headers_impl,
    attrs = {"of": attr.label(providers = [CcInfo])},
)

def mistakes_test(name):
    """Checks this folder's mistakes.cc.txt with the compiler of the configuration."""
    _headers(name = name + "_headers", of = "//:ramie")
    native.sh_test(
        name = name,
        srcs = ["//tests:check_mistakes.sh"],
        args = ["$(CC)", "$(rootpath mistakes.cc.txt)"],
        data = ["mistakes.cc.txt", name + "_headers"],
        toolchains = ["@bazel_tools//tools/cpp:current_cc_toolchain"],
    )
