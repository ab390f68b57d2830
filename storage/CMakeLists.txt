add_library(nnmdb_storage STATIC
  background_sync.cpp
  budget.cpp
  byte_log.cpp
  catalog.cpp
  catalog_registry.cpp
  checksum.cpp
  directory.cpp
  file.cpp
  fork.cpp
  huge_cache.cpp
  lmdb.cpp
  lmdb_check.cpp
  lock.cpp
  mailbox.cpp
  manifest.cpp
  memory.cpp
  read_queue.cpp
  record_cache.cpp
  row_copies.cpp
  scattered_read.cpp
  section.cpp
  segment_file.cpp
  segment_writer.cpp
  spill_file.cpp
  system_memory.cpp
  table.cpp
  task.cpp
  text_sorter.cpp)
target_include_directories(nnmdb_storage PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(nnmdb_storage
  PUBLIC fmt::fmt
  PRIVATE Threads::Threads PkgConfig::NNMDB_LMDB PkgConfig::NNMDB_URING PkgConfig::NNMDB_XXHASH)

if(NNMDB_SANITIZER STREQUAL "thread")
  target_compile_definitions(nnmdb_storage PRIVATE NNMDB_THREAD_SANITIZER)
endif()
