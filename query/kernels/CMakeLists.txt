add_library(nnmdb_kernels STATIC dispatch.cpp portable.cpp)
cmake_path(SET root NORMALIZE "${CMAKE_CURRENT_SOURCE_DIR}/../..")
target_include_directories(nnmdb_kernels PUBLIC "${root}" "${root}/include")
target_compile_features(nnmdb_kernels PUBLIC cxx_std_20)
set_target_properties(nnmdb_kernels PROPERTIES UNITY_BUILD OFF)
# The kernels promise where products are rounded, so the compiler must not fuse any by itself.
# Their arrays of sums stay in registers only when the short loops are unrolled, which takes -O3.
# A loop that chooses between floats is vectorised only if arithmetic cannot trap.
target_compile_options(nnmdb_kernels PRIVATE -ffp-contract=off -fno-trapping-math
  $<$<CONFIG:RelWithDebInfo>:-O3>)
# They only compute, and watching each of their loads would take most of the thread sanitizer's time.
if(NNMDB_SANITIZER STREQUAL "thread")
  target_compile_options(nnmdb_kernels PRIVATE -fno-sanitize=thread -O3)
elseif(NNMDB_SANITIZER)
  target_compile_options(nnmdb_kernels PRIVATE -O1)
endif()

# dispatch.cpp must check every CPU feature that is named here.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64)$")
  set(avx2_flags -mavx2 -mfma -mpopcnt)
  set(avx512_flags ${avx2_flags} -mavx512f -mavx512bw -mavx512vl -mavx512dq)
  target_sources(nnmdb_kernels PRIVATE avx2.cpp avx512.cpp avx512_vnni.cpp)
  set_source_files_properties(avx2.cpp PROPERTIES COMPILE_OPTIONS "${avx2_flags}")
  set_source_files_properties(avx512.cpp PROPERTIES COMPILE_OPTIONS "${avx512_flags}")
  set_source_files_properties(avx512_vnni.cpp PROPERTIES COMPILE_OPTIONS "${avx512_flags};-mavx512vnni")
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64|ARM64)$")
  target_sources(nnmdb_kernels PRIVATE neon.cpp)
endif()
