cmake_minimum_required(VERSION 3.22)
project(nnmdb VERSION 0.1.0 LANGUAGES CXX
  DESCRIPTION "An embedded vector database for data larger than memory")

option(NNMDB_BUILD_TOOLS "Build the nnmdb program" ${PROJECT_IS_TOP_LEVEL})
option(NNMDB_BUILD_TESTS "Build the tests" OFF)
option(NNMDB_LONG_TESTS "Build for long runs of the sanitizers and fuzzers" OFF)
option(NNMDB_BUILD_PYTHON "Build the Python module" OFF)
option(NNMDB_INSTALL "Install the libraries, the headers and the program" ${PROJECT_IS_TOP_LEVEL})
option(NNMDB_WARNINGS_AS_ERRORS "Fail on compiler warnings" OFF)
set(NNMDB_SANITIZER "" CACHE STRING "address (with undefined behaviour and, under Clang, the fuzzers) or thread")

if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# Without contraction, a product rounds the same way wherever the compiler meets it.
add_compile_options(-Wall -Wextra -Wshadow -ffp-contract=off -fno-math-errno -fno-semantic-interposition
  -fopenmp-simd)
# A parent project that has chosen no build type would otherwise get a library that is many times slower.
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES AND NOT CMAKE_CXX_FLAGS MATCHES "-O")
  add_compile_options(-O3 -DNDEBUG)
endif()
if(NNMDB_WARNINGS_AS_ERRORS)
  add_compile_options(-Werror)
endif()

if(NNMDB_SANITIZER)
  string(REPLACE address address,undefined sanitizers ${NNMDB_SANITIZER})
  # Optimising instrumented code repays its time only in the long mode, and in the kernels and the graph's loops.
  add_compile_options(-fsanitize=${sanitizers} -fno-sanitize-recover=all -O$<BOOL:${NNMDB_LONG_TESTS}> -g1
    $<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed>)
  add_link_options(-fsanitize=${sanitizers})
endif()

include(cmake/dependencies.cmake)
include(cmake/rooms.cmake)

add_subdirectory(storage)
add_subdirectory(query)
add_subdirectory(engine)
include(cmake/libraries.cmake)
add_subdirectory(tools)
if(NNMDB_INSTALL)
  include(cmake/install.cmake)
endif()
if(NNMDB_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
