# Turns RAMIE_MEMORY into memory_define and, if it names a library, the target ramie::memory.
set(RAMIE_MEMORY mimalloc CACHE STRING "Where ramie's memory comes from: mimalloc, gc or system")
set_property(CACHE RAMIE_MEMORY PROPERTY STRINGS mimalloc gc system)

string(TOUPPER "RAMIE_MEMORY_${RAMIE_MEMORY}" memory_define)

if(RAMIE_MEMORY MATCHES "^(mimalloc|gc)$")
  # The option is also the name of the header and of the library.
  find_path(${memory_define}_INCLUDE_DIR ${RAMIE_MEMORY}.h)
  find_library(${memory_define}_LIBRARY ${RAMIE_MEMORY})
  if(NOT ${memory_define}_INCLUDE_DIR OR NOT ${memory_define}_LIBRARY)
    message(FATAL_ERROR "ramie needs ${RAMIE_MEMORY}.h and its library: install "
                        "lib${RAMIE_MEMORY}-dev, or configure with -DRAMIE_MEMORY=system")
  endif()
  add_library(ramie::memory UNKNOWN IMPORTED GLOBAL)
  set_target_properties(ramie::memory PROPERTIES IMPORTED_LOCATION ${${memory_define}_LIBRARY})
elseif(NOT RAMIE_MEMORY STREQUAL "system")
  message(FATAL_ERROR "ramie: RAMIE_MEMORY=${RAMIE_MEMORY} is not one of mimalloc, gc, system")
endif()
