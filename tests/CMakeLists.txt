include(GoogleTest)

add_library(nnmdb_test_support STATIC support/model.cpp support/samples.cpp support/sandbox.cpp
  support/text_model.cpp)
target_include_directories(nnmdb_test_support PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(nnmdb_test_support PUBLIC nnmdb_engine nnmdb_storage GTest::gmock GTest::gtest)

function(nnmdb_test name)
  cmake_parse_arguments(TEST "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${name} ${TEST_SOURCES})
  target_link_libraries(${name} PRIVATE nnmdb_test_support GTest::gtest_main ${TEST_LIBRARIES})
  # Test bodies compile much faster unoptimised, and the work is done in the libraries.
  target_compile_options(${name} PRIVATE -O0 -Wno-dangling-else)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES PROPERTIES TIMEOUT 3600)
endfunction()

nnmdb_test(nnmdb_live_tests
  SOURCES engine/api/bad_input_test.cpp engine/api/c/analysis_test.cpp engine/api/c/calls_test.cpp engine/api/c/upkeep_test.cpp
          engine/api/elements_test.cpp
          engine/lsm/compaction_test.cpp engine/lsm/model_test.cpp engine/lsm/sharing_test.cpp
          engine/lsm/unstalled_test.cpp
          engine/lsm/writes_test.cpp engine/repair/damage_test.cpp query/filter/filter_language_test.cpp
          query/filter/dates_test.cpp query/filter/names_test.cpp query/filter/parameters_test.cpp engine/api/arguments_test.cpp
          query/answer/hybrid_test.cpp query/answer/query_test.cpp
          engine/update/updates_test.cpp query/filter/patterns_test.cpp
  LIBRARIES nnmdb_query)
nnmdb_test(nnmdb_server_tests
  SOURCES engine/api/servers_test.cpp engine/api/tenants_test.cpp engine/lsm/turns_test.cpp engine/repair/restore_test.cpp
  LIBRARIES nnmdb_query)
nnmdb_test(nnmdb_fault_tests
  SOURCES faults/failing_io_test.cpp faults/io_hook.cpp faults/kill_test.cpp faults/power_loss_test.cpp
          faults/steps.cpp
  LIBRARIES nnmdb_storage)
set_source_files_properties(faults/io_hook.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_subdirectory(fuzz)

# The others spend their time on arithmetic, which a sanitizer makes too slow.
if(NNMDB_SANITIZER)
  return()
endif()

# One program, since each unit takes about ten seconds to compile and lint before its first test.
nnmdb_sources_in(sources storage/* engine/analysis)
nnmdb_test(nnmdb_library_tests
  SOURCES ${sources} engine/api/budget_test.cpp engine/api/database_test.cpp engine/api/helpers_test.cpp
          engine/api/knn_test.cpp engine/api/machines_test.cpp engine/build/layouts_test.cpp
          engine/build/metrics_test.cpp engine/build/parts_test.cpp engine/build/patch_test.cpp
          engine/build/recall_test.cpp engine/graph/merge_test.cpp engine/lsm/database_merge_test.cpp
          query/listing/listing_test.cpp query/search/filtered_search_test.cpp query/search/residence_test.cpp
          query/search/walk_parts_test.cpp query/segment/edge_codes_test.cpp query/segment/row_codes_test.cpp
          query/text/words_test.cpp query/ranking/text_index_test.cpp
  LIBRARIES nnmdb_graph OpenMP::OpenMP_CXX)

add_subdirectory(query/kernels)
if(NNMDB_BUILD_TOOLS)
  add_subdirectory(tools)
endif()
