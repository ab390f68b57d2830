find_package(ZLIB REQUIRED)

add_library(nnmdb_formats STATIC
  array_layout.cpp
  array_reader.cpp
  buffered_writer.cpp
  descriptor.cpp
  element.cpp
  gzip_decoder.cpp
  id_reader.cpp
  idx.cpp
  input_format.cpp
  input_stream.cpp
  line_reader.cpp
  npy_header.cpp
  npy_writer.cpp
  output_file.cpp
  set_reader.cpp
  vecs.cpp
  vector_reader.cpp
  vector_writer.cpp)
target_include_directories(nnmdb_formats PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(nnmdb_formats PUBLIC nnmdb::nnmdb PRIVATE fmt::fmt ZLIB::ZLIB)
