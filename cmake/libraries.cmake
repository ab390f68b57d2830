# The libraries that users link, each with the objects of every layer.

foreach(kind STATIC SHARED)
  string(TOLOWER ${kind} name)
  add_library(nnmdb_${name} ${kind} EXCLUDE_FROM_ALL
    $<TARGET_OBJECTS:nnmdb_engine> $<TARGET_OBJECTS:nnmdb_graph> $<TARGET_OBJECTS:nnmdb_query>
    $<TARGET_OBJECTS:nnmdb_kernels> $<TARGET_OBJECTS:nnmdb_storage>)
  add_library(nnmdb::${name} ALIAS nnmdb_${name})
  set_target_properties(nnmdb_${name} PROPERTIES OUTPUT_NAME nnmdb EXPORT_NAME ${name} LINKER_LANGUAGE CXX)
  target_include_directories(nnmdb_${name} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
  target_compile_features(nnmdb_${name} INTERFACE cxx_std_20)
  target_link_libraries(nnmdb_${name} PRIVATE
    "$<BUILD_INTERFACE:fmt::fmt;PkgConfig::NNMDB_LMDB;PkgConfig::NNMDB_URING;PkgConfig::NNMDB_XXHASH;Threads::Threads>"
    "$<BUILD_INTERFACE:PkgConfig::NNMDB_UTF8PROC;nnmdb::stemmer;${OpenMP_CXX_LIBRARIES}>")
endforeach()

# What an installed static library needs, also in a program that a C compiler links.
set(openmp ${OpenMP_CXX_LIB_NAMES})
list(FILTER openmp INCLUDE REGEX omp)
# Debian keeps libomp.so in a folder that only Clang searches, and this link to it where any linker finds it.
if(openmp STREQUAL "omp" AND EXISTS /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/libomp5.so)
  set(openmp omp5)
endif()
set(NNMDB_STATIC_NEEDS fmt lmdb uring xxhash utf8proc stemmer ${openmp} pthread stdc++ m)
target_link_libraries(nnmdb_static INTERFACE "$<INSTALL_INTERFACE:${NNMDB_STATIC_NEEDS}>")

# The C++ structs may grow in any minor version.
set_target_properties(nnmdb_shared PROPERTIES
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  LINK_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/exports.map)
# It is never unloaded, since threads sleep in it.
target_link_options(nnmdb_shared PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_LIST_DIR}/exports.map LINKER:-z,nodelete)

if(BUILD_SHARED_LIBS)
  add_library(nnmdb::nnmdb ALIAS nnmdb_shared)
else()
  add_library(nnmdb::nnmdb ALIAS nnmdb_static)
endif()
