add_subdirectory(query/kernels)
if(NNMDB_BUILD_TOOLS)
  add_subdirectory(tools)
endif()
