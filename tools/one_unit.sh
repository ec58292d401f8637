#!/usr/bin/env bash
# Usage: tools/one_unit.sh TEST_FILE...
#
# Prints one source that holds all of the tests. They share most of their templates, so it compiles
# in two thirds of the time. Each file goes in a namespace of its own, and its headers go in front.
set -euo pipefail

# After #include, g++ takes a source for a header, and warns about its anonymous namespaces.
printf '#ifndef __clang__\n#pragma GCC diagnostic ignored "-Wsubobject-linkage"\n#endif\n'
grep -hE '^#(include|if|elif|else|endif)' "$@" |
  sed 's|^#include.*|&  // NOLINT(readability-duplicate-include)|'
for file; do
  printf 'namespace %s {\n#include "%s"\n}\n' "$(basename "$file" .cc)" "$file"
done
