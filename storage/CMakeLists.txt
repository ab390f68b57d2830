nnmdb_sources_in(sources runtime io lmdb spill segment catalog)
add_library(nnmdb_storage STATIC ${sources})
target_include_directories(nnmdb_storage PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(nnmdb_storage
  PUBLIC fmt::fmt
  PRIVATE Threads::Threads PkgConfig::NNMDB_LMDB PkgConfig::NNMDB_URING PkgConfig::NNMDB_XXHASH
          ${OpenMP_CXX_LIBRARIES})
# Only this file uses OpenMP's threads.
set_source_files_properties(runtime/crew.cpp PROPERTIES COMPILE_FLAGS "${OpenMP_CXX_FLAGS}")

if(NNMDB_SANITIZER STREQUAL "thread")
  target_compile_definitions(nnmdb_storage PRIVATE NNMDB_THREAD_SANITIZER)
endif()
