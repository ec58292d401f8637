# The library alone; tests, examples and benchmarks are built with Bazel. Nothing is listed twice:
# the folders are those whose BUILD calls ramie_library, globbed as that macro does.
cmake_minimum_required(VERSION 3.21)

file(STRINGS rtl/version.h version REGEX "^#define RAMIE_VERSION_[A-Z]+ [0-9]+$")
string(REGEX MATCHALL "[0-9]+" version "${version}")
list(JOIN version . version)
project(ramie VERSION ${version} LANGUAGES CXX
        DESCRIPTION "Fibres and synchronous channels for C++20")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()
option(RAMIE_INSTALL "Generate ramie's install rules" ${PROJECT_IS_TOP_LEVEL})

include(GNUInstallDirs)
include(cmake/ramie-outside.cmake)
include(cmake/memory.cmake)
find_package(Threads REQUIRED)

# One archive holds every folder; the linker takes only what a program uses.
add_library(ramie STATIC)
add_library(ramie::ramie ALIAS ramie)
set_target_properties(ramie PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP
                      POSITION_INDEPENDENT_CODE ON)
# Visible symbols let a program and its shared libraries use one copy of the library. A folder is
# one unit, which is replaced whole or not at all, so calls within it can be direct.
target_compile_options(ramie PRIVATE -fvisibility=default -fno-semantic-interposition)
# In such a unit g++ takes each source for a header, and warns about its anonymous namespaces.
target_compile_options(ramie PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
# tools/gdb/ramie.py reads the library's layouts from its debug information.
target_compile_options(ramie PRIVATE -g)
target_compile_features(ramie PUBLIC cxx_std_20)
target_compile_definitions(ramie PUBLIC ${memory_define} PRIVATE RAMIE_NO_GCC_NOTE)
target_include_directories(ramie PUBLIC
  $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

# A plug-in is never unmapped, since threads may be left in its code. Debian's mimalloc defines
# `malloc` and `new`, so the libraries that should provide those go before it; g++ would move a
# plain -lc to the end. rtl/BUILD has the same flags.
set(link_flags -Wl,-z,nodelete)
if(RAMIE_MEMORY STREQUAL "mimalloc")
  list(APPEND link_flags -lstdc++ -Wl,-lc)
endif()
# GNU libiconv's header, where it hides the C library's, needs its own library.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#include <iconv.h>\nint main() { return iconv_open(\"\", \"\") == nullptr; }"
                          RAMIE_ICONV_IS_IN_LIBC)
if(NOT RAMIE_ICONV_IS_IN_LIBC)
  list(APPEND link_flags -liconv)
endif()
target_link_libraries(ramie PUBLIC Threads::Threads ${link_flags})
if(NOT RAMIE_MEMORY STREQUAL "system")
  target_link_libraries(ramie PUBLIC ramie::${RAMIE_MEMORY}_outside)
endif()

file(GLOB folders RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS */BUILD)
list(TRANSFORM folders REPLACE "/BUILD$" "")
list(REMOVE_ITEM folders bench)

set(library_folders)
set(parts)
file(READ ramie.h umbrella)
foreach(folder IN LISTS folders)
  file(STRINGS ${folder}/BUILD is_library REGEX "^ramie_library\\(")
  if(NOT is_library)
    continue()
  endif()
  list(APPEND library_folders ${folder})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cc)
  # Other builds have only the headers of gc/. It is one unit, so the linker takes all of it.
  if(NOT folder STREQUAL "gc" OR RAMIE_MEMORY STREQUAL "gc")
    target_sources(ramie PRIVATE ${sources})
  endif()
  file(STRINGS ${folder}/BUILD one_unit REGEX "one_unit = True")
  if(one_unit)
    set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${folder})
  endif()

  # A folder that ramie.h does not bring has a target of its own, as in Bazel: ramie::io.
  if(NOT umbrella MATCHES "<ramie/${folder}/")
    add_library(ramie_${folder} INTERFACE)
    add_library(ramie::${folder} ALIAS ramie_${folder})
    set_target_properties(ramie_${folder} PROPERTIES EXPORT_NAME ${folder})
    target_link_libraries(ramie_${folder} INTERFACE ramie)
    list(APPEND parts ramie_${folder})
  endif()
endforeach()

include(cmake/interop.cmake)

# Links under include/ramie/ give the headers their public names before they are installed.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/include/ramie)
foreach(entry IN LISTS library_folders ITEMS interop ramie.h)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${entry} ${PROJECT_BINARY_DIR}/include/ramie/${entry}
       SYMBOLIC)
endforeach()

if(RAMIE_INSTALL)
  include(cmake/install.cmake)
endif()
