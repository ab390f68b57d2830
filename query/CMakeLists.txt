add_subdirectory(kernels)

add_library(nnmdb_query STATIC
  edge_codes.cpp
  effort.cpp
  id_order.cpp
  layers.cpp
  measure.cpp
  neighbors.cpp
  parallel.cpp
  reader.cpp
  rotation.cpp
  scan.cpp
  segment.cpp
  snapshot.cpp
  walk.cpp
  walker.cpp)
target_link_libraries(nnmdb_query PUBLIC nnmdb_storage nnmdb_kernels OpenMP::OpenMP_CXX)
