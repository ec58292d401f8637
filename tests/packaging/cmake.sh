#!/usr/bin/env bash
# Installs ramie from the tarball and uses it through find_package and pkg-config, also in a shared
# library and in plug-ins. Then it compiles each public header alone, and builds a project that
# gets ramie by FetchContent.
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
  -DCMAKE_DISABLE_FIND_PACKAGE_mimalloc=ON \
  -DCMAKE_FIND_ROOT_PATH="$bare" -DCMAKE_FIND_ROOT_PATH_MODE_INCLUDE=ONLY
quietly cmake -S "ramie-$version" -B no_bridges -DRAMIE_MEMORY=system \
  -DCMAKE_FIND_ROOT_PATH="$bare" -DCMAKE_FIND_ROOT_PATH_MODE_INCLUDE=ONLY
[[ $(grep -c 'leaving out' "$work/log") == "${#bridges[@]}" ]] || fail "a bridge without its package"
echo "ok: CMake leaves out the bridges whose packages it lacks"
for bridge in "${bridges[@]}"; do
  option=RAMIE_WITH_${bridge^^}
  expect_message "$option=ON without its package" "$option is ON" \
    cmake -S "ramie-$version" -B no_bridges -U 'RAMIE_WITH_*' "-D$option=ON"
  quietly cmake -S "ramie-$version" -B library -U 'RAMIE_WITH_*' "-D$option=OFF"
  ! grep -q "ramie_import_bridge($bridge " library/ramie-config.cmake || fail "$option=OFF is ignored"
done
expect_message "a misspelt option" "is not one of" cmake -S "ramie-$version" -B library "-D$option=of"
rm -r library "ramie-$version"

if grep -rE --include='*.pc' --include='*.cmake' "/usr/|$work" prefix; then
  fail "the installed package names a path on this machine"
fi

check_project find_package mimalloc "find_package(ramie $version REQUIRED ${parts[*]})" \
  -DCMAKE_PREFIX_PATH="$work/prefix"

cp -r "$sources/bridges" .
cat >bridges/CMakeLists.txt <<EOF
cmake_minimum_required(VERSION 3.21)
project(bridges CXX)
find_package(ramie REQUIRED ${bridges[*]})
foreach(bridge ${bridges[*]})
  add_executable(\${bridge} \${bridge}.cc)
  target_link_libraries(\${bridge} PRIVATE ramie::\${bridge})
endforeach()
EOF
quietly cmake -S bridges -B bridges/build -DCMAKE_PREFIX_PATH="$work/prefix"
quietly cmake --build bridges/build
for bridge in "${bridges[@]}"; do
  quietly "bridges/build/$bridge"
  echo "ok: CMake builds a user of $bridge"
done
expect_message "a project without a bridge's package" "needs a package" cmake -S bridges -B unbridged \
  -DCMAKE_PREFIX_PATH="$work/prefix" -DCMAKE_FIND_ROOT_PATH="$bare" \
  -DCMAKE_FIND_ROOT_PATH_MODE_INCLUDE=ONLY

PKG_CONFIG_PATH=$(dirname "$(find "$work/prefix" -name ramie.pc)")
export PKG_CONFIG_PATH
quietly pkg-config --exact-version="$version" ramie
read -ra cflags < <(pkg-config --cflags ramie)
read -ra libs < <(pkg-config --libs ramie)
printf '%s\0' "$sources"/{consumer,guest,host}.cc |
  quietly xargs -0 -n 1 -P "$(nproc)" "$CXX" -std=c++20 "${cflags[@]}" -fPIC -fvisibility=hidden \
    -DGUEST_OFFLOADS -c

# Each driver has its own way with the order of libraries.
for driver in "$CXX" g++; do
  quietly "$driver" consumer.o "${libs[@]}" -o by_pkg_config
  expect_pipeline "pkg-config and $driver" mimalloc ./by_pkg_config
  quietly "$driver" -shared guest.o "${libs[@]}" -o libguest.so
  quietly "$driver" host.o "$work/libguest.so" "${libs[@]}" -o host
  quietly ./host
  echo "ok: $driver links a program that shares tasks and channels with its library"
done
expect_plug_ins pkg-config libguest.so
quietly "$CXX" -std=c++20 "${cflags[@]}" -DPLUG_IN="\"$work/libguest.so\"" "$sources/host.cc" \
  "${libs[@]}" -rdynamic -o loading_host
quietly ./loading_host
echo "ok: a program linked with -rdynamic shares tasks and channels with a plug-in"

quietly "$CXX" consumer.o -lmimalloc "${libs[@]}" -o everywhere
(($(calls_to_mimalloc ./everywhere) > 0)) || fail "naming mimalloc first does not replace malloc"

for compiler in "$CXX" g++; do
  expect_message "$compiler without C++20" "ramie needs C++20" \
    "$compiler" -std=c++17 "${cflags[@]}" -fsyntax-only "$consumer_source"
done

mkdir alone
while IFS= read -r header; do
  echo "#include <$header>" >"alone/${header//\//-}.cc"
done < <(find prefix/include -maxdepth 3 -name '*.h' -printf '%P\n')
printf '%s\0' alone/*.cc |
  quietly xargs -0 -n 1 -P "$(nproc)" "$CXX" -std=c++20 -Wall -Wextra -Werror "${cflags[@]}" \
    -fsyntax-only
echo "ok: each of $(find alone -type f | wc -l) public headers compiles alone"

memory=${memory_options[-1]}
check_project FetchContent "$memory" "include(FetchContent)
FetchContent_Declare(ramie GIT_REPOSITORY file://$origin GIT_TAG $commit)
FetchContent_MakeAvailable(ramie)" -DRAMIE_MEMORY="$memory"
