# shellcheck shell=bash disable=SC2034
# The Debian packages that ./dev's commands need, and how they get installed. To be sourced.

build_packages=(bazel-bootstrap clang-19 lld-19 libmimalloc-dev)
gc_packages=(libgc-dev)
sanitizer_packages=(libclang-rt-19-dev llvm-19)
aarch64_packages=(g++-aarch64-linux-gnu qemu-user)
consumer_packages=(cmake git pkg-config)
example_packages=(libutf8proc-dev)
test_packages=(
  catch2
  gdb
  graphviz
  "${example_packages[@]}"
  nlohmann-json3-dev
  python3
  spin
)
bench_packages=(libbenchmark-dev libtbb-dev python3 "${example_packages[@]}")
peer_packages=(golang-go python3-simpy3)
docs_packages=(doxygen python3)
format_packages=(clang-format-19 git)
lint_packages=(clang-tidy-19 flake8 mypy python3-typeshed shellcheck)

buildifier_version=8.2.1

# Installs those of the given packages that are missing. Leaves stdin and stdout alone.
need() {
  local package missing=() as_root=()
  if ! command -v dpkg-query >/dev/null; then
    echo "dev: this is not Debian; assuming that you have the equivalents of: $*" >&2
    return
  fi
  for package; do
    [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) == installed* ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0

  echo "dev: installing ${missing[*]}" >&2
  ((EUID == 0)) || as_root=(sudo)
  # Commands may run side by side, and apt would not wait for another's update or download.
  local apt=(flock --close .cache/apt.lock "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive)
  apt+=(apt-get -qq -o DPkg::Lock::Timeout=600)
  # This package would start a server, now and at every boot, unless its service is masked first.
  local unit=/etc/systemd/system/nats-server.service
  if [[ " ${missing[*]} " == *" nats-server "* && ! -L $unit && ! -e $unit ]]; then
    echo "dev: masking nats-server.service; 'systemctl unmask nats-server' undoes that" >&2
    "${as_root[@]}" mkdir -p "${unit%/*}"
    "${as_root[@]}" ln -s /dev/null "$unit"
  fi
  "${apt[@]}" update </dev/null >&2
  "${apt[@]}" install --no-install-recommends "${missing[@]}" </dev/null >&2
}

# Installs what a Bazel build with the given arguments needs.
need_for_build() {
  local packages=("${build_packages[@]}")
  [[ " $* " != *[=\ ][at]san\ * ]] || packages+=("${sanitizer_packages[@]}")
  [[ " $* " != *[=\ ]gc\ * ]] || packages+=("${gc_packages[@]}")
  [[ " $* " != *[=\ ]aarch64\ * ]] || packages+=("${aarch64_packages[@]}")
  need "${packages[@]}"
}

# Installs the Boost that bridges and benchmarks use. Where another version is installed, which apt
# would remove, it adds only what the bridges need of that.
need_boost() {
  local version=/usr/include/boost/version.hpp
  if [[ ! -f $version ]] || grep -q '"1_81"' "$version"; then
    need libboost-fiber1.81-dev
  else
    need "libboost-context$(sed -nE 's/^#define BOOST_LIB_VERSION "1_([0-9]+).*/1.\1/p' "$version")-dev"
  fi
}

# Installs what interop/ and its tests need.
need_for_bridges() {
  need libnats-dev nats-server openssl
  need_boost
}

# Usage: need_from_conda FOLDER PACKAGE...; installs them there from conda-forge, once.
need_from_conda() {
  [[ ! -f $1/.complete ]] || return 0
  echo "dev: installing ${*:2} into $1" >&2
  rm -rf "$1"
  micromamba create --quiet --yes --prefix "$1" --override-channels --channel conda-forge "${@:2}" \
    </dev/null >&2
  touch "$1/.complete"
}

# Puts buildifier on the PATH. Debian has no package of it, so it comes from npm into .cache/.
need_buildifier() {
  PATH=$PWD/.cache/npm/node_modules/.bin:$PATH
  ! command -v buildifier >/dev/null || return 0
  command -v npm >/dev/null || need npm ca-certificates
  echo "dev: installing buildifier into .cache/npm" >&2
  npm install --silent --no-audit --no-save --prefix .cache/npm \
    "@bazel/buildifier@$buildifier_version" </dev/null >&2
}
