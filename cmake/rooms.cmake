# Sets `variable` to the sources in the named folders, below the current one. A new file needs no line here.
function(nnmdb_sources_in variable)
  list(TRANSFORM ARGN APPEND /*.cpp)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  set(${variable} ${sources} PARENT_SCOPE)
endfunction()
