find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  message(STATUS "No nnmdb_kernel_bench target: Google Benchmark (libbenchmark-dev) is missing")
  return()
endif()

add_executable(nnmdb_kernel_bench EXCLUDE_FROM_ALL kernel_bench.cpp)
target_link_libraries(nnmdb_kernel_bench PRIVATE nnmdb_kernels benchmark::benchmark)
