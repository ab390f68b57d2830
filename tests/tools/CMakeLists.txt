add_library(nnmdb_sample_files STATIC formats/sample_files.cpp)
target_link_libraries(nnmdb_sample_files PUBLIC nnmdb_formats PRIVATE ZLIB::ZLIB PkgConfig::NNMDB_ZSTD)
target_compile_options(nnmdb_sample_files PRIVATE -O0)

nnmdb_sources_in(sources formats)
list(FILTER sources EXCLUDE REGEX sample_files)
add_executable(formats_test ${sources})
target_link_libraries(formats_test PRIVATE nnmdb_sample_files fmt::fmt GTest::gmock GTest::gtest_main)
target_compile_options(formats_test PRIVATE -O0)
gtest_discover_tests(formats_test DISCOVERY_MODE PRE_TEST)

nnmdb_sources_in(sources cli)
add_executable(commands_test ${sources})
target_compile_options(commands_test PRIVATE -O0)
target_compile_definitions(commands_test PRIVATE NNMDB_PROGRAM_DIRECTORY="$<TARGET_FILE_DIR:nnmdb_program>")
target_link_libraries(commands_test
  PRIVATE nnmdb_commands nnmdb_sample_files fmt::fmt nlohmann_json::nlohmann_json GTest::gmock GTest::gtest_main)
add_dependencies(commands_test nnmdb_program)
gtest_discover_tests(commands_test DISCOVERY_MODE PRE_TEST)
