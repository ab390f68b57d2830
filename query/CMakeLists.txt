add_subdirectory(kernels)

nnmdb_sources_in(sources metric frontier text filter postings segment snapshot ranking listing search answer)
add_library(nnmdb_query STATIC ${sources})
target_link_libraries(nnmdb_query
  PUBLIC nnmdb_storage nnmdb_kernels
  PRIVATE nlohmann_json::nlohmann_json PkgConfig::NNMDB_UTF8PROC nnmdb::stemmer)
target_compile_definitions(nnmdb_query PRIVATE NNMDB_VERSION="${PROJECT_VERSION}")

# Unoptimised, the JSON parser would take much of the time of the tests.
if(NNMDB_SANITIZER STREQUAL "address")
  set_source_files_properties(filter/attributes.cpp PROPERTIES COMPILE_OPTIONS -O1)
endif()
