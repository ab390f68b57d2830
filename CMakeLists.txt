cmake_minimum_required(VERSION 3.22)
project(nnmdb VERSION 0.1.0 LANGUAGES CXX)

option(NNMDB_BUILD_TOOLS "Build the nnmdb program" ${PROJECT_IS_TOP_LEVEL})
option(NNMDB_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(NNMDB_WARNINGS_AS_ERRORS "Fail on compiler warnings" OFF)
set(NNMDB_SANITIZER "" CACHE STRING "address (with undefined behaviour and, under Clang, the fuzzers) or thread")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# Without contraction, a product rounds the same way wherever the compiler meets it.
add_compile_options(-Wall -Wextra -Wshadow -ffp-contract=off -fno-math-errno -fno-semantic-interposition
  -fopenmp-simd)
if(NNMDB_WARNINGS_AS_ERRORS)
  add_compile_options(-Werror)
endif()

if(NNMDB_SANITIZER)
  string(REPLACE address address,undefined sanitizers ${NNMDB_SANITIZER})
  add_compile_options(-fsanitize=${sanitizers} -fno-sanitize-recover=all -O1 -g1)
  add_link_options(-fsanitize=${sanitizers})
endif()

find_package(PkgConfig REQUIRED)

find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
pkg_check_modules(LMDB REQUIRED IMPORTED_TARGET lmdb)
pkg_check_modules(URING REQUIRED IMPORTED_TARGET liburing)
pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET libxxhash)

add_subdirectory(storage)
add_subdirectory(query)
add_subdirectory(engine)
if(NNMDB_BUILD_TOOLS)
  add_subdirectory(tools)
endif()
if(NNMDB_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
