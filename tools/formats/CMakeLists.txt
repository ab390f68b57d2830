nnmdb_sources_in(sources streams values rows arrays text tables .)
add_library(nnmdb_formats STATIC ${sources})
target_include_directories(nnmdb_formats PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(nnmdb_formats
  PUBLIC nnmdb::static
  PRIVATE fmt::fmt simdjson::simdjson ZLIB::ZLIB PkgConfig::NNMDB_ZSTD ${CMAKE_DL_LIBS})

# HDF5 is loaded when a file needs it, by the name that its headers belong to.
set(hdf5_library ${NNMDB_HDF5_LINK_LIBRARIES})
list(FILTER hdf5_library INCLUDE REGEX hdf5)
list(GET hdf5_library 0 hdf5_library)
file(REAL_PATH ${hdf5_library} hdf5_library)
string(REGEX MATCH "[^/]*\\.so\\.[0-9]+" hdf5_soname ${hdf5_library})
target_include_directories(nnmdb_formats SYSTEM PRIVATE ${NNMDB_HDF5_INCLUDE_DIRS})
target_compile_definitions(nnmdb_formats PRIVATE NNMDB_HDF5_SONAME="${hdf5_soname}")
