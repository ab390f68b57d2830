# Defines nnmdb::shared and nnmdb::static. nnmdb::nnmdb is the shared one, which needs no other package to link.

include("${CMAKE_CURRENT_LIST_DIR}/nnmdb-targets.cmake")
if(NOT TARGET nnmdb::nnmdb)
  add_library(nnmdb::nnmdb INTERFACE IMPORTED)
  set_target_properties(nnmdb::nnmdb PROPERTIES INTERFACE_LINK_LIBRARIES nnmdb::shared)
endif()
