# Installs the archive, the headers, the script for gdb, and the files that find_package and
# pkg-config read.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/ramie)

install(TARGETS ramie ${parts} EXPORT ramie-targets)
install(EXPORT ramie-targets NAMESPACE ramie:: DESTINATION ${package_dir})
install(FILES ramie.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/ramie)
install(DIRECTORY ${library_folders} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/ramie
        FILES_MATCHING PATTERN *.h PATTERN boehm.h EXCLUDE)
install(DIRECTORY tools/gdb DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/ramie
        FILES_MATCHING PATTERN *.py PATTERN __pycache__ EXCLUDE)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/ramie)

# A project gets a bridge only if it finds the bridge's package too.
set(import_bridges)
foreach(name IN LISTS bridges)
  install(TARGETS ramie_${name} EXPORT ramie-${name}-targets)
  install(EXPORT ramie-${name}-targets NAMESPACE ramie:: DESTINATION ${package_dir})
  install(DIRECTORY interop DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/ramie
          FILES_MATCHING REGEX "/interop/${name}(/.*)?\\.h$")
  get_target_property(outside ramie_${name} RAMIE_OUTSIDE)
  string(APPEND import_bridges "ramie_import_bridge(${name} ${outside})\n")
endforeach()

write_basic_package_version_file(ramie-config-version.cmake COMPATIBILITY SameMinorVersion)
configure_file(cmake/ramie-config.cmake.in ramie-config.cmake @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/ramie-config.cmake
              ${PROJECT_BINARY_DIR}/ramie-config-version.cmake cmake/ramie-outside.cmake
        DESTINATION ${package_dir})

# Paths in ramie.pc are relative to it, so that `cmake --install --prefix` works.
file(RELATIVE_PATH pc_to_includes
     ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(JOIN link_flags " " pc_link_flags)
if(NOT RAMIE_MEMORY STREQUAL "system")
  string(APPEND pc_link_flags " -l${RAMIE_MEMORY}")
endif()
configure_file(cmake/ramie.pc.in ramie.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/ramie.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
