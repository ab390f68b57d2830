add_library(nnmdb_graph STATIC
  graph/cells.cpp
  graph/descent.cpp
  graph/diversify.cpp
  graph/h_merge.cpp
  graph/j_merge.cpp
  graph/literal.cpp
  graph/local_join.cpp
  graph/locality_order.cpp
  graph/nn_descent.cpp
  graph/reverse_lists.cpp
  graph/s_merge.cpp
  graph/seeding.cpp
  graph/subgraph.cpp
  graph/window.cpp)
target_link_libraries(nnmdb_graph PUBLIC nnmdb_query)

add_library(nnmdb_engine STATIC
  backup.cpp
  build_memory.cpp
  c/arguments.cpp
  c/functions.cpp
  calibration.cpp
  change.cpp
  compaction.cpp
  compactor.cpp
  database.cpp
  database_merge.cpp
  detail_writer.cpp
  import.cpp
  knn/algorithms.cpp
  knn/dataset.cpp
  knn/graph_search.cpp
  knn/workspace.cpp
  memory_plan.cpp
  merge_policy.cpp
  placement.cpp
  probes.cpp
  record_writer.cpp
  salvage.cpp
  segment_builder.cpp
  snapshot_loader.cpp
  spaces.cpp
  staged_rows.cpp
  store.cpp
  upper_layers.cpp
  user_rows.cpp
  verify.cpp
  view.cpp
  write_turn.cpp
  writes.cpp)
target_link_libraries(nnmdb_engine PRIVATE nnmdb_graph)

# Its loops are the hottest, so it is optimised under either sanitizer.
if(NNMDB_SANITIZER)
  target_compile_options(nnmdb_graph PRIVATE -O1)
endif()
