nnmdb_sources_in(sources join graph)
add_library(nnmdb_graph STATIC ${sources})
target_link_libraries(nnmdb_graph PUBLIC nnmdb_query)

nnmdb_sources_in(sources placement draft parts components build revision lsm update analysis repair api api/c api/knn)
add_library(nnmdb_engine STATIC ${sources})
target_link_libraries(nnmdb_engine PRIVATE nnmdb_graph)

# Its loops are the hottest, so it is optimised under either sanitizer.
if(NNMDB_SANITIZER)
  target_compile_options(nnmdb_graph PRIVATE -O1)
endif()
