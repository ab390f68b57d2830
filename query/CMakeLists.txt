add_subdirectory(kernels)

add_library(nnmdb_query STATIC
  attributes.cpp
  buffer.cpp
  details.cpp
  edge_codes.cpp
  effort.cpp
  elements.cpp
  filter.cpp
  filter_parser.cpp
  filter_tokens.cpp
  id_order.cpp
  layers.cpp
  measure.cpp
  names.cpp
  neighbors.cpp
  parallel.cpp
  pool.cpp
  reader.cpp
  rotation.cpp
  scan.cpp
  segment.cpp
  selection.cpp
  sets.cpp
  snapshot.cpp
  term_index.cpp
  terms.cpp
  walk.cpp
  walker.cpp)
target_link_libraries(nnmdb_query
  PUBLIC nnmdb_storage nnmdb_kernels
  PRIVATE nlohmann_json::nlohmann_json Threads::Threads)
target_compile_definitions(nnmdb_query PRIVATE NNMDB_VERSION="${PROJECT_VERSION}")
