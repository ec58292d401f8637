#!/usr/bin/env bash
# shellcheck disable=SC2317  # The tidy functions are called by name.
# Usage: tools/lint.sh check|format [FILE...]
#
# Checks or formats the given files and folders, or all that git does not ignore. ./dev runs it from
# the root, with the tools installed.
set -euo pipefail

mode=$1
shift

# A folder that is compiled as one unit is checked as one too, and so several times sooner.
rm -rf .cache/lint
add_to_unit() {
  local unit=.cache/lint/${1%%/*}/unit.cc
  [[ -e $unit ]] || { mkdir -p "${unit%/*}" && units+=("$unit"); }
  echo "#include \"$1\"" >>"$unit"
}

# So are a folder of tests and the examples, but for those that their BUILD names.
declare -A programs_in
shares_a_unit() {
  [[ $1 =~ ^(tests/.*_test|examples/[^/]*)\.cc$ ]] &&
    ! grep -qE "\"$(basename "$1" .cc)(\.cc)?\"" "${1%/*}/BUILD"
}

cxx=() units=() starlark=() shell=() python=()
while IFS= read -r -d '' file; do
  [[ -f $file ]] || continue
  case /$file in
    *.cc)
      cxx+=("$file")
      if (($# == 0)) && grep -qs 'one_unit = True' "${file%%/*}/BUILD"; then
        add_to_unit "$file"
      elif (($# == 0)) && shares_a_unit "$file"; then
        programs_in[${file%/*}]+=" $file"
      else
        units+=("$file")
      fi
      ;;
    *.h)
      cxx+=("$file")
      # A run over everything sees each header through the sources that include it.
      (($# == 0)) || units+=("$file")
      ;;
    */BUILD | */WORKSPACE | *.bazel | *.bzl) starlark+=("$file") ;;
    *.sh | /dev | /.ci/run) shell+=("$file") ;;
    *.py) python+=("$file") ;;
  esac
done < <(git ls-files -z --cached --others --exclude-standard -- "$@")

for folder in "${!programs_in[@]}"; do
  mkdir -p ".cache/lint/$folder"
  read -ra sources <<<"${programs_in[$folder]}"
  tools/one_unit.sh "${sources[@]}" >".cache/lint/$folder/unit.cc"
  [[ $folder != tests/* ]] || cp tests/.clang-tidy ".cache/lint/$folder"
  # The largest go first, so that no core is left to finish one alone.
  units=(".cache/lint/$folder/unit.cc" "${units[@]}")
done

status=0

# Usage: over LIST COMMAND...; runs the command on the files of that list, if it has any.
over() {
  local -n files=$1
  shift
  ((${#files[@]} == 0)) || "$@" "${files[@]}" || status=1
}

# Prints a file's findings in one piece, and nothing for a clean file.
tidy_one() {
  local flags=() output
  [[ /$1 != */gc/* ]] || flags=(--extra-arg=-URAMIE_MEMORY_MIMALLOC --extra-arg=-DRAMIE_MEMORY_GC)
  [[ $1 != *.h ]] || flags+=(--extra-arg=-xc++-header --extra-arg=-Wno-pragma-once-outside-header)
  output=$(clang-tidy-19 --quiet "${flags[@]}" "$1" 2>&1) || {
    echo "$output"
    return 1
  }
}

tidy() {
  export -f tidy_one
  # shellcheck disable=SC2016
  printf '%s\0' "$@" | xargs -0 -n 1 -P "$(nproc)" bash -c 'tidy_one "$1"' tidy
}

# The subfolders of rtl/ depend one way. tsort names any circle.
check_layers() {
  grep -roP '^#include <ramie/rtl/\K\w+(?=/)' rtl/*/ | sed -E 's|rtl/(\w+)/.*:|\1 |' | tsort >/dev/null
}

if [[ $mode == format ]]; then
  over cxx clang-format-19 -i
  over starlark buildifier
else
  over cxx clang-format-19 --dry-run --Werror
  over starlark buildifier -mode=check -lint=warn
  over shell shellcheck --external-sources --shell=bash
  over python /usr/bin/flake8 --max-line-length=100
  over python /usr/bin/mypy --strict --cache-dir=.cache/mypy
  check_layers || status=1
  over units tidy
fi
exit "$status"
