#!/usr/bin/env bash
# Installs ramie from the tarball and uses it through find_package and pkg-config, compiles each
# installed header alone, and builds a project that gets ramie by FetchContent.
set -euo pipefail
source tests/packaging/common.sh

cd "$work"
export CXX=clang++-19 CMAKE_BUILD_PARALLEL_LEVEL
CMAKE_BUILD_PARALLEL_LEVEL=$(nproc)

# Usage: check_project NAME MEMORY LINES CMAKE_FLAG...
check_project() {
  mkdir "$1"
  cp "$consumer_source" "$1/main.cc"
  cat >"$1/CMakeLists.txt" <<EOF
cmake_minimum_required(VERSION 3.21)
project(consumer CXX)
$3
add_executable(main main.cc)
target_link_libraries(main PRIVATE ramie::ramie ${parts[*]/#/ramie::})
EOF
  quietly cmake -S "$1" -B "$1/build" "${@:4}"
  quietly cmake --build "$1/build"
  expect_pipeline "$1" "$2" "$1/build/main"
}

# The library has NDEBUG, as a release does, and its consumers do not.
tar --extract --file="$tarball"
quietly cmake -S "ramie-$version" -B library -DCMAKE_CXX_FLAGS_RELEASE=-DNDEBUG
quietly cmake --build library
quietly cmake --install library --prefix prefix

expect_message "CMake without mimalloc" libmimalloc-dev cmake -S "ramie-$version" -B lacking \
  -DCMAKE_FIND_ROOT_PATH="$bare" -DCMAKE_FIND_ROOT_PATH_MODE_INCLUDE=ONLY
rm -r library "ramie-$version"

check_project find_package mimalloc "find_package(ramie $version REQUIRED ${parts[*]})" \
  -DCMAKE_PREFIX_PATH="$work/prefix"

PKG_CONFIG_PATH=$(dirname "$(find "$work/prefix" -name ramie.pc)")
export PKG_CONFIG_PATH
quietly pkg-config --exact-version="$version" ramie
read -ra cflags < <(pkg-config --cflags ramie)
read -ra libs < <(pkg-config --libs ramie)
quietly "$CXX" -std=c++20 "${cflags[@]}" "$consumer_source" "${libs[@]}" -o by_pkg_config
expect_pipeline pkg-config mimalloc ./by_pkg_config

for compiler in "$CXX" g++; do
  expect_message "$compiler without C++20" "ramie needs C++20" \
    "$compiler" -std=c++17 "${cflags[@]}" -fsyntax-only "$consumer_source"
done

mkdir alone
while IFS= read -r header; do
  echo "#include <$header>" >"alone/${header//\//-}.cc"
done < <(find prefix/include -name '*.h' -printf '%P\n')
printf '%s\0' alone/*.cc |
  quietly xargs -0 -n 1 -P "$(nproc)" "$CXX" -std=c++20 -Wall -Wextra -Werror "${cflags[@]}" \
    -fsyntax-only
echo "ok: each of $(find alone -type f | wc -l) headers compiles alone"

memory=${memory_options[-1]}
check_project FetchContent "$memory" "include(FetchContent)
FetchContent_Declare(ramie GIT_REPOSITORY file://$origin GIT_TAG $commit)
FetchContent_MakeAvailable(ramie)" -DRAMIE_MEMORY="$memory"
