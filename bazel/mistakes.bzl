"""The test of code that must not compile."""

load("@rules_cc//cc/common:cc_info.bzl", "CcInfo")
load("@rules_shell//shell:sh_test.bzl", "sh_test")

def _headers_impl(ctx):
    links = {}
    for header in ctx.attr.of[CcInfo].compilation_context.headers.to_list():
        # An include_prefix gives each header a path of PACKAGE/_virtual_includes/TARGET/ramie/...
        _, found, rest = header.short_path.partition("_virtual_includes/")
        if found:
            links["include/" + rest.partition("/")[2]] = header
    return [DefaultInfo(runfiles = ctx.runfiles(symlinks = links))]

_headers = rule(
    doc = "A library's headers under include/ in the runfiles, for a test that runs the compiler itself.",
    implementation = _headers_impl,
    attrs = {"of": attr.label(providers = [CcInfo])},
)

def mistakes_test(name, of = "//:ramie", tags = []):
    """Checks this folder's mistakes.cc.txt with the configuration's compiler and the headers of `of`."""
    _headers(name = name + "_headers", of = of, tags = tags)
    sh_test(
        name = name,
        srcs = ["//tests:check_mistakes.sh"],
        args = ["$(CC)", "$(rootpath mistakes.cc.txt)"],
        data = ["mistakes.cc.txt", name + "_headers"],
        tags = tags + ["mistakes"],
        toolchains = ["@rules_cc//cc:current_cc_toolchain"],
    )
