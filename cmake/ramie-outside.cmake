# Finds the packages that ramie uses. Its own build calls these functions, and so does the installed
# package, which therefore holds no path of the machine that made it.

# Usage: ramie_find_outside(NAME HEADER [LIBRARY]); makes ramie::NAME_outside if they are found.
function(ramie_find_outside name header)
  find_path(RAMIE_${name}_INCLUDE_DIR ${header})
  set(library)
  if(ARGN)
    find_library(RAMIE_${name}_LIBRARY ${ARGN})
    set(library ${RAMIE_${name}_LIBRARY})
  endif()
  if(TARGET ramie::${name}_outside OR NOT RAMIE_${name}_INCLUDE_DIR OR (ARGN AND NOT library))
    return()
  endif()
  add_library(ramie::${name}_outside INTERFACE IMPORTED GLOBAL)
  target_include_directories(ramie::${name}_outside INTERFACE ${RAMIE_${name}_INCLUDE_DIR})
  target_link_libraries(ramie::${name}_outside INTERFACE ${library})
endfunction()

# Usage: ramie_find_memory(mimalloc|gc); makes ramie::NAME_outside if that allocator is found.
function(ramie_find_memory name)
  if(TARGET ramie::${name}_outside)
    return()
  endif()
  # mimalloc's own install has its header in a folder that only its package knows.
  if(name STREQUAL "mimalloc")
    find_package(mimalloc CONFIG QUIET)
    foreach(target IN ITEMS mimalloc mimalloc-static)
      if(mimalloc_FOUND AND TARGET ${target})
        add_library(ramie::mimalloc_outside INTERFACE IMPORTED GLOBAL)
        target_link_libraries(ramie::mimalloc_outside INTERFACE ${target})
        return()
      endif()
    endforeach()
  endif()
  ramie_find_outside(${name} ${name}.h ${name})
endfunction()
