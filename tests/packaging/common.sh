# shellcheck shell=bash disable=SC2034
# What the consumer checks share. To be sourced from the root. It makes, in a temporary folder:
#   $origin    a git repository of the working tree, uncommitted changes included, at $commit
#   $tarball   what ./dev package makes of it, with $checksum and $version
#   $bare      a sysroot that lacks the headers of mimalloc and of what tests, bench and bridges use

work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
sources=$PWD/tests/packaging
consumer_source=$sources/consumer.cc

memory_options=(mimalloc system gc)

# The folders that have a target of their own.
mapfile -t parts < <(sed -nE '/name = "everything"/,$ s|.*"//([a-z]+)".*|\1|p' BUILD)

# Each has a program bridges/NAME.cc here, which exits with 0.
mapfile -t bridges < <(sed -nE 's/^    name = "(.*)",$/\1/p' interop/BUILD)

origin=$work/origin
git init --quiet "$origin"
git ls-files -z --cached --others --exclude-standard |
  tar --create --null --files-from=- --ignore-failed-read | tar --extract --directory="$origin"
git -C "$origin" add --all
git -C "$origin" -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false \
  commit --quiet --message=snapshot
commit=$(git -C "$origin" rev-parse HEAD)

read -r checksum tarball < <("$origin/dev" package)
tarball=$origin/$tarball
version=$(basename "$tarball" .tar.gz)
version=${version#ramie-}

bare=$work/bare
mkdir -p "$bare/usr/include"
ln -s /usr/lib "$bare/usr/lib"
ln -s /usr/include/* "$bare/usr/include"
rm -f "$bare"/usr/include/{mimalloc*,gc,gc.h,catch2,boost,benchmark,nlohmann,nats}

# Prints the BUILD file that docs/install.md tells users to write.
manual_build_file() {
  sed -n '/^load("@rules_cc/,/^```/p' "$origin/docs/install.md" | sed '/^```/,$d'
}

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# Runs a command, and shows its output only if it fails.
quietly() {
  "$@" >"$work/log" 2>&1 || {
    cat "$work/log" >&2
    fail "$*"
  }
}

# Usage: expect_pipeline WHAT MEMORY PROGRAM
expect_pipeline() {
  local output libraries
  output=$("$3")
  [[ $output == "1 4 9 16 $2" ]] || fail "$1 with $2 printed '$output'"
  libraries=$(ldd "$3" | sed -nE 's/^\s*lib(mimalloc|gc)\.so.*/\1/p')
  [[ ${libraries:-system} == "$2" ]] || fail "$1 with $2 links '$libraries'"
  [[ $(calls_to_mimalloc "$3") == 0 ]] || fail "$1 lets mimalloc replace malloc or new"
  echo "ok: $1 with $2"
}

# Prints how many of the allocation functions that a program and its libraries use are mimalloc's.
calls_to_mimalloc() {
  LD_BIND_NOW=1 LD_DEBUG=bindings "$1" 2>&1 |
    grep -cE ' to \S*libmimalloc\S* .* symbol .(malloc|free|_Zn[wa]m|_Zd[la]Pv)' || true
}

# Usage: expect_plug_ins WHAT LIBRARY
# Eight copies of a library made of guest.cc are loaded, before the C++ library and after it.
expect_plug_ins() {
  local copies=("$work"/plug-in-{1..8}.so) copy first
  for copy in "${copies[@]}"; do install "$2" "$copy"; done
  quietly clang-19 -Wall -Wextra -Werror "$sources/loader.c" -o "$work/loader"
  "$work/loader" "${copies[@]}" >"$work/before" &
  first=$!
  "$work/loader" libstdc++.so.6 "${copies[@]}" >"$work/after" || fail "$1: plug-ins after libstdc++"
  wait "$first" || fail "$1: plug-ins before libstdc++"
  [[ $(cat "$work/before" "$work/after") == $'8 answers\n8 answers' ]] || fail "$1: wrong answers"
  echo "ok: $1 makes plug-ins"
}

# Usage: expect_message WHAT TEXT COMMAND...
# The command fails and says TEXT, and the compiler reports no other error.
expect_message() {
  local what=$1 text=$2 others
  shift 2
  if "$@" >"$work/log" 2>&1; then
    fail "$what: the build succeeded"
  fi
  others=$(grep -E ':[0-9]+: (fatal )?error: ' "$work/log" | grep -cvF -- "$text") || true
  if ((others > 0)) || ! grep -qF -- "$text" "$work/log"; then
    cat "$work/log" >&2
    fail "$what: expected only '$text'"
  fi
  echo "ok: $what gets one message"
}
