nnmdb_sources_in(sources formats cli)
add_executable(nnmdb_tool_tests ${sources})
target_compile_options(nnmdb_tool_tests PRIVATE -O0)
target_compile_definitions(nnmdb_tool_tests PRIVATE NNMDB_PROGRAM_DIRECTORY="$<TARGET_FILE_DIR:nnmdb_program>")
target_link_libraries(nnmdb_tool_tests
  PRIVATE nnmdb_commands fmt::fmt nlohmann_json::nlohmann_json ZLIB::ZLIB PkgConfig::NNMDB_ZSTD
          GTest::gmock GTest::gtest_main)
add_dependencies(nnmdb_tool_tests nnmdb_program)
gtest_discover_tests(nnmdb_tool_tests DISCOVERY_MODE PRE_TEST)
