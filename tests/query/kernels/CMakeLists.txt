cmake_path(SET root NORMALIZE "${CMAKE_CURRENT_SOURCE_DIR}/../../..")
set(kernels "${root}query/kernels")

add_executable(nnmdb_kernel_tests dispatch_test.cpp kernels_test.cpp loops_test.cpp pool_test.cpp)
target_link_libraries(nnmdb_kernel_tests PRIVATE nnmdb_kernels GTest::gtest_main)
target_compile_options(nnmdb_kernel_tests PRIVATE -O1 -ffp-contract=off)
gtest_discover_tests(nnmdb_kernel_tests NO_PRETTY_VALUES)

# The rest runs the same tests on instruction sets that an x86 machine may not have.
if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64)$")
  return()
endif()

# Keeps a test that cannot be built in ctest's summary, so that nobody takes it for passed.
function(add_disabled_kernel_test name packages)
  message(WARNING "The test ${name} is disabled. It needs the Debian packages ${packages}.")
  add_test(NAME ${name} COMMAND "${CMAKE_COMMAND}" -E false)
  set_tests_properties(${name} PROPERTIES DISABLED ON)
endfunction()

# QEMU has no AVX-512, so SIMDe provides it, as two more sets in the test program.
find_path(SIMDE_INCLUDE_DIR simde/x86/avx512/dpbusd.h)
if(SIMDE_INCLUDE_DIR)
  add_library(nnmdb_emulated_avx512 OBJECT emulated_avx512.cpp)
  target_include_directories(nnmdb_emulated_avx512 SYSTEM PRIVATE simde "${SIMDE_INCLUDE_DIR}")
  target_include_directories(nnmdb_emulated_avx512 PRIVATE "${root}")
  # SIMDe adds lanes as signed integers, and they must wrap as the instructions do.
  target_compile_options(nnmdb_emulated_avx512 PRIVATE -O1 -fwrapv -ffp-contract=off -Wno-psabi)
  set_target_properties(nnmdb_emulated_avx512 PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  target_link_libraries(nnmdb_kernel_tests PRIVATE nnmdb_emulated_avx512)
  target_compile_definitions(nnmdb_kernel_tests PRIVATE NNMDB_EMULATED_AVX512)
else()
  add_disabled_kernel_test(Kernels.RunAsEmulatedAvx512 libsimde-dev)
endif()

# A sanitizer's shadow memory does not fit under QEMU, and the cross build would not use it.
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  return()
endif()

find_program(QEMU_X86_64 qemu-x86_64)
if(QEMU_X86_64)
  add_test(NAME Kernels.RunWithoutAvx2
           COMMAND "${QEMU_X86_64}" -cpu Nehalem $<TARGET_FILE:nnmdb_kernel_tests> --gtest_filter=-*emulated*)
  set_tests_properties(Kernels.RunWithoutAvx2 PROPERTIES FAIL_REGULAR_EXPRESSION "/avx")
else()
  add_disabled_kernel_test(Kernels.RunWithoutAvx2 qemu-user)
endif()

find_program(QEMU_AARCH64 qemu-aarch64)
find_program(AARCH64_CXX aarch64-linux-gnu-g++)
find_path(GTEST_SOURCES src/gtest-all.cc PATHS /usr/src/googletest/googletest)
if(NOT (QEMU_AARCH64 AND AARCH64_CXX AND GTEST_SOURCES))
  add_disabled_kernel_test(Kernels.RunOnArm "qemu-user, g++-aarch64-linux-gnu and googletest")
  return()
endif()

# Compiles `source` for ARM with the flags that follow it, and adds the result to arm_objects.
function(compile_for_arm source)
  cmake_path(GET source STEM name)
  set(object "${CMAKE_CURRENT_BINARY_DIR}/arm_${name}.o")
  add_custom_command(
    OUTPUT "${object}"
    COMMAND "${AARCH64_CXX}" -std=c++20 -march=armv8-a -ffp-contract=off -fopenmp-simd ${ARGN}
            "-I${root}" "-I${root}include"
            "-I${GTEST_SOURCES}" -isystem "${GTEST_SOURCES}/include" -MD -MF "${object}.d" -c "${source}" -o "${object}"
    DEPENDS "${source}"
    DEPFILE "${object}.d"
    VERBATIM)
  set(arm_objects ${arm_objects} "${object}" PARENT_SCOPE)
endfunction()

# Only the kernels are optimised, which keeps this build short.
set(warnings -Wall -Wextra -Wshadow)
if(NNMDB_WARNINGS_AS_ERRORS)
  list(APPEND warnings -Werror)
endif()
compile_for_arm("${kernels}/neon.cpp" -O3 ${warnings})
compile_for_arm("${kernels}/portable.cpp" -O3 ${warnings})
compile_for_arm("${kernels}/dispatch.cpp" ${warnings})
compile_for_arm("${CMAKE_CURRENT_SOURCE_DIR}/kernels_test.cpp" ${warnings}
  -include tests/query/kernels/dispatch_test.cpp -include tests/query/kernels/loops_test.cpp
  -include tests/query/kernels/pool_test.cpp)
compile_for_arm("${GTEST_SOURCES}/src/gtest_main.cc" -include src/gtest-all.cc)

set(arm_tests "${CMAKE_CURRENT_BINARY_DIR}/arm_kernel_tests")
add_custom_command(
  OUTPUT "${arm_tests}"
  COMMAND "${AARCH64_CXX}" ${arm_objects} -pthread -o "${arm_tests}"
  DEPENDS ${arm_objects}
  VERBATIM)
add_custom_target(nnmdb_arm_kernel_tests ALL DEPENDS "${arm_tests}")
# A Cortex-A53 has nothing beyond ARMv8.0.
add_test(NAME Kernels.RunOnArm COMMAND "${QEMU_AARCH64}" -cpu cortex-a53 -L /usr/aarch64-linux-gnu "${arm_tests}")
