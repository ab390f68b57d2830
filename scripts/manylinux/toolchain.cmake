# The toolchain of scripts/wheel: a compiler with an old glibc, and a folder of static libraries in Debian's layout.

set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR $ENV{NNMDB_WHEEL_MACHINE})
set(CMAKE_LIBRARY_ARCHITECTURE ${CMAKE_SYSTEM_PROCESSOR}-linux-gnu)
set(CMAKE_C_COMPILER $ENV{NNMDB_WHEEL_TOOLS}gcc)
set(CMAKE_CXX_COMPILER $ENV{NNMDB_WHEEL_TOOLS}g++)

set(nnmdb_libraries $ENV{NNMDB_WHEEL_LIBRARIES})
set(CMAKE_FIND_ROOT_PATH ${nnmdb_libraries})
set(CMAKE_FIND_ROOT_PATH_MODE_PACKAGE ONLY)
set(CMAKE_FIND_ROOT_PATH_MODE_PROGRAM NEVER)
set(ENV{PKG_CONFIG_PATH} "")
set(ENV{PKG_CONFIG_SYSROOT_DIR} ${nnmdb_libraries})
set(ENV{PKG_CONFIG_LIBDIR} ${nnmdb_libraries}/usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/pkgconfig)

# The kernel's headers are among these, and are newer than the compiler's.
set(CMAKE_CXX_FLAGS_INIT
  "-isystem ${nnmdb_libraries}/usr/include -isystem ${nnmdb_libraries}/usr/include/${CMAKE_LIBRARY_ARCHITECTURE}")
# TLS descriptors would take from the few static bytes that an old glibc has for all wheels' copies of libgomp.
set(NB_HAS_MTLS_GNU2 OFF)
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "aarch64")
  string(APPEND CMAKE_CXX_FLAGS_INIT " -mtls-dialect=trad")
endif()

foreach(kind EXE MODULE)
  set(CMAKE_${kind}_LINKER_FLAGS_INIT
    "-static-libstdc++ -Wl,--as-needed -L${nnmdb_libraries}/usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}")
endforeach()
# What the static libedit needs.
set(CMAKE_CXX_STANDARD_LIBRARIES "-ltinfo -lbsd -ldl -lrt")
