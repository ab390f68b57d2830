include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set_target_properties(nnmdb_static nnmdb_shared PROPERTIES EXCLUDE_FROM_ALL OFF)
install(TARGETS nnmdb_static nnmdb_shared EXPORT nnmdb-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/ TYPE INCLUDE)
if(TARGET nnmdb_program)
  install(TARGETS nnmdb_program)
  install(FILES docs/nnmdb.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()
install(FILES README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC PATTERN nnmdb.1 EXCLUDE)

set(package_directory ${CMAKE_INSTALL_LIBDIR}/cmake/nnmdb)
write_basic_package_version_file(nnmdb-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT nnmdb-targets NAMESPACE nnmdb:: DESTINATION ${package_directory})
install(FILES cmake/nnmdb-config.cmake ${PROJECT_BINARY_DIR}/nnmdb-config-version.cmake
  DESTINATION ${package_directory})

# Paths are relative to the .pc file, so that --prefix can be chosen at install time.
file(RELATIVE_PATH NNMDB_HEADERS_FROM_LIBRARIES ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(JOIN NNMDB_STATIC_NEEDS " -l" NNMDB_STATIC_FLAGS)
configure_file(cmake/nnmdb.pc.in nnmdb.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/nnmdb.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_STRIP_FILES ON)
  set(CPACK_PACKAGE_CONTACT "The nnmdb project" CACHE STRING "The maintainer that the .deb names")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION database)
  set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "The static and shared libraries, the C and C++ headers, and the shell.")
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  # For the static library, and for HDF5 files.
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS
    "g++, libfmt-dev, liblmdb-dev, liburing-dev, libxxhash-dev, libutf8proc-dev, libstemmer-dev, libhdf5-dev")
  include(CPack)
endif()
