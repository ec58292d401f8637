load("@rules_shell//shell:sh_test.bzl", "sh_test")

sh_test(
    name = "forms_test",
    srcs = ["check_forms.sh"],
    args = ["$(CC)"],
    data = ["co_await_forms.cc"],
    tags = ["mistakes"],
    toolchains = ["@rules_cc//cc:current_cc_toolchain"],
)
