# Turns RAMIE_MEMORY into memory_define, memory_library and memory_include_dir.
set(RAMIE_MEMORY mimalloc CACHE STRING "Where ramie's memory comes from: mimalloc, gc or system")
set_property(CACHE RAMIE_MEMORY PROPERTY STRINGS mimalloc gc system)

string(TOUPPER "RAMIE_MEMORY_${RAMIE_MEMORY}" memory_define)
set(memory_library "")
set(memory_include_dir "")

if(RAMIE_MEMORY MATCHES "^(mimalloc|gc)$")
  # The option is also the name of the header and of the library.
  find_path(${memory_define}_INCLUDE_DIR ${RAMIE_MEMORY}.h)
  find_library(${memory_define}_LIBRARY ${RAMIE_MEMORY})
  set(memory_include_dir ${${memory_define}_INCLUDE_DIR})
  set(memory_library ${${memory_define}_LIBRARY})
  if(NOT memory_include_dir OR NOT memory_library)
    message(FATAL_ERROR "ramie needs ${RAMIE_MEMORY}.h and its library: install "
                        "lib${RAMIE_MEMORY}-dev, or configure with -DRAMIE_MEMORY=system")
  endif()
elseif(NOT RAMIE_MEMORY STREQUAL "system")
  message(FATAL_ERROR "ramie: RAMIE_MEMORY=${RAMIE_MEMORY} is not one of mimalloc, gc, system")
endif()
