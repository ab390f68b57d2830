# Each fuzzer is a seeded test of `runs` inputs. Run its program by hand to go on for longer.
function(nnmdb_fuzzer name runs)
  if(NOT (NNMDB_SANITIZER STREQUAL "address" AND CMAKE_CXX_COMPILER_ID STREQUAL "Clang"))
    # Still listed among the compile commands, for clang-tidy.
    add_library(nnmdb_${name} OBJECT EXCLUDE_FROM_ALL ${name}.cpp)
  else()
    add_executable(nnmdb_${name} ${name}.cpp)
    target_link_options(nnmdb_${name} PRIVATE -fsanitize=fuzzer)
    add_test(NAME Fuzz.${name} COMMAND nnmdb_${name} -seed=1 -runs=${runs} -verbosity=0 ${ARGN})
  endif()
  target_link_libraries(nnmdb_${name} PRIVATE nnmdb_test_support nnmdb_query)
endfunction()

nnmdb_fuzzer(filter_fuzzer 60000 -max_len=400 -len_control=0 -dict=${CMAKE_CURRENT_SOURCE_DIR}/filter.dict)
nnmdb_fuzzer(segment_fuzzer 500 -max_len=60 -len_control=0)

if(NNMDB_SANITIZER STREQUAL "address" AND CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
  foreach(guided nnmdb_storage nnmdb_query)
    target_compile_options(${guided} PRIVATE -fsanitize=fuzzer-no-link)
  endforeach()
endif()
