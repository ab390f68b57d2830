find_package(GTest REQUIRED)
include(GoogleTest)

add_library(nnmdb_test_support STATIC support/samples.cpp support/sandbox.cpp)
target_include_directories(nnmdb_test_support PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(nnmdb_test_support PUBLIC GTest::gmock GTest::gtest_main)

function(nnmdb_test name)
  cmake_parse_arguments(TEST "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${name} ${TEST_SOURCES})
  target_link_libraries(${name} PRIVATE nnmdb_test_support ${TEST_LIBRARIES})
  # Test bodies compile much faster unoptimised, and the work is done in the libraries.
  target_compile_options(${name} PRIVATE -O0)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES PROPERTIES TIMEOUT 600)
endfunction()

nnmdb_test(nnmdb_storage_tests
  SOURCES storage/budget_test.cpp storage/files_test.cpp storage/spill_test.cpp
  LIBRARIES nnmdb_storage)
nnmdb_test(nnmdb_query_tests
  SOURCES query/edge_codes_test.cpp query/walk_parts_test.cpp
  LIBRARIES nnmdb_query)
nnmdb_test(nnmdb_graph_tests
  SOURCES engine/graph/merge_test.cpp
  LIBRARIES nnmdb_graph)
nnmdb_test(nnmdb_engine_tests
  SOURCES engine/bad_input_test.cpp engine/budget_test.cpp engine/database_test.cpp engine/recall_test.cpp
  LIBRARIES nnmdb::nnmdb)

add_subdirectory(query/kernels)
if(NNMDB_BUILD_TOOLS)
  add_subdirectory(tools)
endif()
