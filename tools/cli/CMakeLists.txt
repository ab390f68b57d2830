find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)

add_library(nnmdb_commands STATIC
  argument_values.cpp
  cell.cpp
  command_line.cpp
  context.cpp
  delete_command.cpp
  destination.cpp
  eval_command.cpp
  export_command.cpp
  get_command.cpp
  graph_commands.cpp
  hit_files.cpp
  import_command.cpp
  info_command.cpp
  knn_command.cpp
  merge_command.cpp
  progress_bar.cpp
  query_set.cpp
  result_writer.cpp
  row_errors.cpp
  run_command_line.cpp
  search_command.cpp
  spool.cpp
  upkeep_commands.cpp)
# Optimising CLI11 takes longer than compiling all the other files, and gains nothing.
set_source_files_properties(command_line.cpp PROPERTIES COMPILE_OPTIONS -O0)
target_compile_definitions(nnmdb_commands PRIVATE NNMDB_PROGRAM_VERSION="${PROJECT_VERSION}")
target_link_libraries(nnmdb_commands
  PUBLIC nnmdb_formats
  PRIVATE CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json)

add_executable(nnmdb_program main.cpp)
target_link_libraries(nnmdb_program PRIVATE nnmdb_commands)
set_target_properties(nnmdb_program PROPERTIES
  OUTPUT_NAME nnmdb
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
