add_executable(nnmdb_live_bench live_bench.cpp)
target_link_libraries(nnmdb_live_bench PRIVATE nnmdb_formats fmt::fmt Threads::Threads)
set_target_properties(nnmdb_live_bench PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
