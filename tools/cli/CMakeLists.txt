nnmdb_sources_in(sources arguments output session files commands shell)
add_library(nnmdb_commands STATIC ${sources} program.cpp)
# The work is done in the libraries. Optimising this code takes long and gains nothing, CLI11's most of all.
target_compile_options(nnmdb_commands PRIVATE $<$<CONFIG:Release>:-O1>)
set_source_files_properties(arguments/syntax.cpp PROPERTIES COMPILE_OPTIONS -O0)
target_link_libraries(nnmdb_commands PUBLIC nnmdb_formats PRIVATE CLI11::CLI11 fmt::fmt PkgConfig::NNMDB_EDIT)

add_executable(nnmdb_program main.cpp)
target_link_libraries(nnmdb_program PRIVATE nnmdb_commands)
set_target_properties(nnmdb_program PROPERTIES
  OUTPUT_NAME nnmdb
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
