# The bridges in interop/. Each is an archive of its own, made only where its package is found.
include(${CMAKE_CURRENT_LIST_DIR}/ramie-outside.cmake)

# Usage: ramie_bridge(NAME HEADER [LIBRARY]), with a header and the library of the outside package.
function(ramie_bridge name)
  ramie_find_outside(${name} ${ARGN})
  if(NOT TARGET ramie::${name}_outside)
    message(STATUS "ramie: leaving out ramie::${name}, whose package was not found: ${ARGN}")
    return()
  endif()

  file(GLOB_RECURSE sources CONFIGURE_DEPENDS interop/${name}/*.cc)
  if(sources)
    add_library(ramie_${name} STATIC ${sources})
    set_target_properties(ramie_${name} PROPERTIES UNITY_BUILD ON POSITION_INDEPENDENT_CODE ON
                          UNITY_BUILD_BATCH_SIZE 0)
    target_compile_options(ramie_${name} PRIVATE $<TARGET_PROPERTY:ramie,COMPILE_OPTIONS>)
    target_compile_definitions(ramie_${name} PRIVATE RAMIE_NO_GCC12_NOTE)
    target_link_libraries(ramie_${name} PUBLIC ramie ramie::${name}_outside)
  else()
    add_library(ramie_${name} INTERFACE)
    target_link_libraries(ramie_${name} INTERFACE ramie ramie::${name}_outside)
  endif()
  add_library(ramie::${name} ALIAS ramie_${name})
  set_target_properties(ramie_${name} PROPERTIES EXPORT_NAME ${name} RAMIE_OUTSIDE "${ARGN}")
  set(bridges ${bridges} ${name} PARENT_SCOPE)
endfunction()

set(bridges)
ramie_bridge(asio boost/asio/cancellation_signal.hpp)
ramie_bridge(stackful boost/context/detail/fcontext.hpp boost_context)
