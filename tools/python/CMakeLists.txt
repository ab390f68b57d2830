execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED NO_CMAKE_FIND_ROOT_PATH)

nnmdb_sources_in(sources module)
# The stable ABI takes effect where scripts/wheel asks for it.
nanobind_add_module(nnmdb_python STABLE_ABI NB_SUPPRESS_WARNINGS ${sources})
# nanobind's own sources are not held to our warnings or to clang-tidy.
get_target_property(nanobind nnmdb_python LINK_LIBRARIES)
list(FILTER nanobind INCLUDE REGEX ^nanobind)
target_compile_options(${nanobind} PRIVATE -w)
set_target_properties(${nanobind} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
target_include_directories(nnmdb_python PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(nnmdb_python PRIVATE nnmdb::static)
target_link_options(nnmdb_python PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(nnmdb_python PROPERTIES OUTPUT_NAME _core)

if(SKBUILD)
  install(TARGETS nnmdb_python LIBRARY DESTINATION nnmdb)
  install(TARGETS nnmdb_program RUNTIME DESTINATION nnmdb/bin)
  install(FILES nnmdb_command.py DESTINATION .)
  # Of the libraries that scripts/wheel links in.
  if(NNMDB_NOTICES)
    install(DIRECTORY ${NNMDB_NOTICES}/ DESTINATION ${SKBUILD_METADATA_DIR}/licenses)
  endif()
else()
  # Only pip makes a package of it. Here it is listed among the compile commands, for clang-tidy.
  set_target_properties(nnmdb_python PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
