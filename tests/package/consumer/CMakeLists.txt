# A project that builds nnmdb from its source, in either way.
cmake_minimum_required(VERSION 3.22)
project(consumer LANGUAGES CXX)

# Both ways use the same directories, so that the second compiles nothing.
set(binary_directory ${CMAKE_BINARY_DIR}/nnmdb)
if(WAY STREQUAL "FetchContent")
  include(FetchContent)
  FetchContent_Declare(nnmdb SOURCE_DIR ${NNMDB_SOURCE} BINARY_DIR ${binary_directory})
  FetchContent_MakeAvailable(nnmdb)
else()
  add_subdirectory(${NNMDB_SOURCE} ${binary_directory})
endif()

add_executable(notes ${NNMDB_SOURCE}/examples/notes.cpp)
target_link_libraries(notes PRIVATE nnmdb::nnmdb)
if(NNMDB_SANITIZER)
  target_compile_options(notes PRIVATE -fsanitize=${NNMDB_SANITIZER})
  target_link_options(notes PRIVATE -fsanitize=${NNMDB_SANITIZER})
endif()
