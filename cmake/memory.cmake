# Turns RAMIE_MEMORY into memory_define and, if it names a library, ramie::NAME_outside.
set(RAMIE_MEMORY mimalloc CACHE STRING "Where ramie's memory comes from: mimalloc, gc or system")
set_property(CACHE RAMIE_MEMORY PROPERTY STRINGS mimalloc gc system)

string(TOUPPER "RAMIE_MEMORY_${RAMIE_MEMORY}" memory_define)

if(RAMIE_MEMORY MATCHES "^(mimalloc|gc)$")
  ramie_find_memory(${RAMIE_MEMORY})
  if(NOT TARGET ramie::${RAMIE_MEMORY}_outside)
    message(FATAL_ERROR "ramie needs ${RAMIE_MEMORY}.h and its library: install "
                        "lib${RAMIE_MEMORY}-dev, or configure with -DRAMIE_MEMORY=system")
  endif()
elseif(NOT RAMIE_MEMORY STREQUAL "system")
  message(FATAL_ERROR "ramie: RAMIE_MEMORY=${RAMIE_MEMORY} is not one of mimalloc, gc, system")
endif()
