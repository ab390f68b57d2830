add_library(nnmdb_formats STATIC
  array_layout.cpp
  array_reader.cpp
  attribute_column.cpp
  bin.cpp
  buffered_writer.cpp
  column_names.cpp
  columns.cpp
  delimited.cpp
  descriptor.cpp
  element.cpp
  gzip_decoder.cpp
  hdf5_library.cpp
  hdf5_reader.cpp
  id_reader.cpp
  idx.cpp
  input_format.cpp
  input_stream.cpp
  json_reader.cpp
  json_splitter.cpp
  json_text.cpp
  npy_header.cpp
  npy_writer.cpp
  numbers.cpp
  output_file.cpp
  row_reader.cpp
  set_reader.cpp
  table_reader.cpp
  table_shape.cpp
  temporary_file.cpp
  text.cpp
  text_decoder.cpp
  text_input.cpp
  text_rows.cpp
  vecs.cpp
  vector_writer.cpp
  word_reader.cpp)
target_include_directories(nnmdb_formats PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(nnmdb_formats
  PUBLIC nnmdb::static
  PRIVATE fmt::fmt simdjson::simdjson ZLIB::ZLIB ${CMAKE_DL_LIBS})

# HDF5 is loaded when a file needs it, by the name that its headers belong to.
set(hdf5_library ${NNMDB_HDF5_LINK_LIBRARIES})
list(FILTER hdf5_library INCLUDE REGEX hdf5)
list(GET hdf5_library 0 hdf5_library)
file(REAL_PATH ${hdf5_library} hdf5_library)
string(REGEX MATCH "[^/]*\\.so\\.[0-9]+" hdf5_soname ${hdf5_library})
target_include_directories(nnmdb_formats SYSTEM PRIVATE ${NNMDB_HDF5_INCLUDE_DIRS})
target_compile_definitions(nnmdb_formats PRIVATE NNMDB_HDF5_SONAME="${hdf5_soname}")
