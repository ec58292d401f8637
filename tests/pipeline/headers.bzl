"""A library's headers under include/ in the runfiles, for a test that runs the compiler itself."""

def _headers_impl(ctx):
    links = {}
    for header in ctx.attr.of[CcInfo].compilation_context.headers.to_list():
        # An include_prefix gives each header a path of PACKAGE/_virtual_includes/TARGET/ramie/...
        _, found, rest = header.short_path.partition("_virtual_includes/")
        if found:
            links["include/" + rest.partition("/")[2]] = header
    return [DefaultInfo(runfiles = ctx.runfiles(symlinks = links))]

headers = rule(
    implementation = _headers_impl,
    attrs = {"of": attr.label(providers = [CcInfo])},
)
