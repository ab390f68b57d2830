# Finds what the chosen parts need, and names every package that is missing in one message.

set(nnmdb_missing "")

# Notes a Debian package as missing unless the variable `found` is true.
macro(nnmdb_need found package)
  if(NOT ${found})
    list(APPEND nnmdb_missing ${package})
  endif()
endmacro()

# Makes the target PkgConfig::NNMDB_<name>.
macro(nnmdb_need_module name module package)
  if(PKG_CONFIG_FOUND)
    pkg_check_modules(NNMDB_${name} QUIET IMPORTED_TARGET GLOBAL ${module})
  endif()
  nnmdb_need(NNMDB_${name}_FOUND ${package})
endmacro()

macro(nnmdb_need_package name package)
  find_package(${name} QUIET)
  nnmdb_need(${name}_FOUND ${package})
endmacro()

find_package(Threads REQUIRED)
# The compiler's own runtime, which the application's OpenMP uses too. GCC brings libgomp with it.
find_package(OpenMP QUIET COMPONENTS CXX)
nnmdb_need(OpenMP_CXX_FOUND libomp-dev)
nnmdb_need_package(PkgConfig pkg-config)
nnmdb_need_module(LMDB lmdb liblmdb-dev)
# 1.0 was numbered 0.9.90 while it was developed.
if(NNMDB_LMDB_VERSION VERSION_GREATER_EQUAL 0.9.90)
  set(version ${NNMDB_LMDB_VERSION})
  unset(NNMDB_LMDB_FOUND CACHE)  # So that the next run looks again.
  message(FATAL_ERROR "Found LMDB ${version}, which has another file format: nnmdb needs LMDB 0.9. "
    "Install that, and name the folder of its lmdb.pc in PKG_CONFIG_PATH.")
endif()
nnmdb_need_module(URING liburing liburing-dev)
nnmdb_need_module(XXHASH libxxhash libxxhash-dev)
nnmdb_need_module(UTF8PROC libutf8proc libutf8proc-dev)
# Snowball has no .pc file.
find_library(NNMDB_STEMMER_LIBRARY stemmer)
find_path(NNMDB_STEMMER_HEADERS libstemmer.h)
if(NNMDB_STEMMER_LIBRARY AND NNMDB_STEMMER_HEADERS)
  add_library(nnmdb::stemmer UNKNOWN IMPORTED GLOBAL)
  set_target_properties(nnmdb::stemmer PROPERTIES
    IMPORTED_LOCATION ${NNMDB_STEMMER_LIBRARY} INTERFACE_INCLUDE_DIRECTORIES ${NNMDB_STEMMER_HEADERS})
else()
  list(APPEND nnmdb_missing libstemmer-dev)
endif()
# A parent project may bring its own.
if(NOT TARGET fmt::fmt)
  nnmdb_need_package(fmt libfmt-dev)
endif()
if(NOT TARGET nlohmann_json::nlohmann_json)
  nnmdb_need_package(nlohmann_json nlohmann-json3-dev)
endif()

if(NNMDB_BUILD_TOOLS)
  nnmdb_need_package(CLI11 libcli11-dev)
  nnmdb_need_package(ZLIB zlib1g-dev)
  nnmdb_need_module(ZSTD libzstd libzstd-dev)
  nnmdb_need_package(simdjson libsimdjson-dev)
  nnmdb_need_module(EDIT libedit libedit-dev)
  nnmdb_need_module(HDF5 hdf5 libhdf5-dev)
endif()
if(NNMDB_BUILD_PYTHON)
  find_package(Python 3.11 QUIET COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
  nnmdb_need(Python_FOUND python3-dev)
endif()
if(NNMDB_BUILD_TESTS)
  nnmdb_need_package(GTest "libgtest-dev libgmock-dev")
endif()

if(nnmdb_missing)
  list(JOIN nnmdb_missing " " nnmdb_missing)
  message(FATAL_ERROR "nnmdb needs system libraries that are missing. On Debian or Ubuntu:\n"
    "  sudo apt install ${nnmdb_missing}\n")
endif()
