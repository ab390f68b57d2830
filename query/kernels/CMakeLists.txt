add_library(nnmdb_kernels STATIC dispatch.cpp portable.cpp)
cmake_path(SET root NORMALIZE "${CMAKE_CURRENT_SOURCE_DIR}/../..")
target_include_directories(nnmdb_kernels PUBLIC "${root}" "${root}/include")
target_compile_features(nnmdb_kernels PUBLIC cxx_std_20)
# The kernels promise where products are rounded, so the compiler must not fuse any by itself.
target_compile_options(nnmdb_kernels PRIVATE -ffp-contract=off)

# dispatch.cpp must check every CPU feature that is named here.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64)$")
  target_sources(nnmdb_kernels PRIVATE avx2.cpp)
  set_source_files_properties(avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma;-mpopcnt")
endif()
