add_library(nnmdb_sample_files STATIC sample_files.cpp)
target_link_libraries(nnmdb_sample_files PUBLIC nnmdb_formats PRIVATE ZLIB::ZLIB)
target_compile_options(nnmdb_sample_files PRIVATE -O0)

add_executable(formats_test formats_test.cpp text_formats_test.cpp)
target_link_libraries(formats_test PRIVATE nnmdb_sample_files fmt::fmt GTest::gmock GTest::gtest_main)
target_compile_options(formats_test PRIVATE -O0)
gtest_discover_tests(formats_test DISCOVERY_MODE PRE_TEST)

add_executable(commands_test
  import_files_test.cpp knn_command_test.cpp live_commands_test.cpp presentation_test.cpp read_commands_test.cpp
  shell_test.cpp terminal.cpp typed_commands_test.cpp usage_test.cpp workspace.cpp write_commands_test.cpp)
target_compile_options(commands_test PRIVATE -O0)
target_compile_definitions(commands_test PRIVATE NNMDB_PROGRAM_DIRECTORY="$<TARGET_FILE_DIR:nnmdb_program>")
target_link_libraries(commands_test
  PRIVATE nnmdb_commands nnmdb_sample_files fmt::fmt nlohmann_json::nlohmann_json GTest::gmock GTest::gtest_main)
add_dependencies(commands_test nnmdb_program)
gtest_discover_tests(commands_test DISCOVERY_MODE PRE_TEST)
