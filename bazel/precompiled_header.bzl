"""A precompiled header, for clang and g++ alike.

Both compilers read NAME.h.gch in place of NAME.h when given `-include NAME.h`, provided that it
was compiled with their present flags. So it is built from the toolchain's own command line.
"""

load("@bazel_tools//tools/build_defs/cc:action_names.bzl", "CPP_COMPILE_ACTION_NAME")
load("@bazel_tools//tools/cpp:toolchain_utils.bzl", "find_cpp_toolchain")
load("@rules_cc//cc/common:cc_common.bzl", "cc_common")
load("@rules_cc//cc/common:cc_info.bzl", "CcInfo")

def _precompiled_header_impl(ctx):
    header = ctx.actions.declare_file(ctx.label.name + ".h")
    compiled = ctx.actions.declare_file(ctx.label.name + ".h.gch")
    ctx.actions.write(header, "".join(["#include <%s>\n" % h for h in ctx.attr.system_headers]))

    toolchain = find_cpp_toolchain(ctx)
    features = cc_common.configure_features(
        ctx = ctx,
        cc_toolchain = toolchain,
        requested_features = ctx.features,
        unsupported_features = ctx.disabled_features,
    )
    flags = ctx.fragments.cpp.copts + ctx.fragments.cpp.cxxopts + ["-xc++-header"]
    source = header.path
    if toolchain.compiler == "clang":
        # Given a file, clang would record its path, which is in this action's sandbox.
        source = "-"
        flags += ["-fpch-instantiate-templates", "-Xclang", "-fno-pch-timestamp"]
    variables = cc_common.create_compile_variables(
        cc_toolchain = toolchain,
        feature_configuration = features,
        source_file = source,
        output_file = compiled.path,
        user_compile_flags = flags,
        preprocessor_defines = depset(ctx.attr.defines),
        use_pic = toolchain.needs_pic_for_dynamic_libraries(feature_configuration = features) and
                  ctx.var["COMPILATION_MODE"] != "opt",
    )
    compiler = cc_common.get_tool_for_action(
        feature_configuration = features,
        action_name = CPP_COMPILE_ACTION_NAME,
    )
    ctx.actions.run_shell(
        command = '"$@" < ' + header.path,
        arguments = [compiler] + cc_common.get_memory_inefficient_command_line(
            feature_configuration = features,
            action_name = CPP_COMPILE_ACTION_NAME,
            variables = variables,
        ),
        use_default_shell_env = True,
        inputs = depset([header], transitive = [toolchain.all_files]),
        outputs = [compiled],
        mnemonic = "CppPrecompile",
    )
    return [CcInfo(compilation_context = cc_common.create_compilation_context(
        headers = depset([header, compiled]),
        defines = depset(ctx.attr.defines),
    ))]

precompiled_header = rule(
    doc = "Writes and compiles NAME.h. A dependent passes `-include $(BINDIR)/PACKAGE/NAME.h`.",
    implementation = _precompiled_header_impl,
    attrs = {
        "defines": attr.string_list(doc = "Macros that the headers and every dependent see."),
        "system_headers": attr.string_list(doc = "What NAME.h includes."),
        "_cc_toolchain": attr.label(default = "@rules_cc//cc:current_cc_toolchain"),
    },
    fragments = ["cpp"],
    toolchains = ["@bazel_tools//tools/cpp:toolchain_type"],
)
