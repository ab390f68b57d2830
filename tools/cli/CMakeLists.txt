add_library(nnmdb_commands STATIC
  argument_values.cpp
  cell.cpp
  command_arguments.cpp
  command_line.cpp
  context.cpp
  delete_command.cpp
  destination.cpp
  eval_command.cpp
  export_command.cpp
  get_command.cpp
  graph_commands.cpp
  hit_files.cpp
  hit_table.cpp
  id_ranks.cpp
  import_command.cpp
  info_command.cpp
  input_rows.cpp
  knn_command.cpp
  merge_command.cpp
  program.cpp
  progress_bar.cpp
  put_command.cpp
  query_set.cpp
  result_writer.cpp
  row_loader.cpp
  search_command.cpp
  session.cpp
  shell/completion.cpp
  shell/line_editor.cpp
  shell/script.cpp
  shell/shell.cpp
  side_files.cpp
  signals.cpp
  spool.cpp
  suggestion.cpp
  syntax.cpp
  upkeep_commands.cpp)
# The work is done in the libraries. Optimising this code takes long and gains nothing, CLI11's most of all.
target_compile_options(nnmdb_commands PRIVATE $<$<CONFIG:Release>:-O1>)
set_source_files_properties(syntax.cpp PROPERTIES COMPILE_OPTIONS -O0)
target_link_libraries(nnmdb_commands PUBLIC nnmdb_formats PRIVATE CLI11::CLI11 fmt::fmt PkgConfig::NNMDB_EDIT)

add_executable(nnmdb_program main.cpp)
target_link_libraries(nnmdb_program PRIVATE nnmdb_commands)
set_target_properties(nnmdb_program PROPERTIES
  OUTPUT_NAME nnmdb
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
