# Builds against an installed nnmdb: cmake -S examples -B out -DCMAKE_PREFIX_PATH=...
cmake_minimum_required(VERSION 3.22)
project(nnmdb_examples LANGUAGES C CXX)

find_package(nnmdb 0.1 REQUIRED)

add_executable(notes notes.cpp)
target_link_libraries(notes PRIVATE nnmdb::nnmdb)

add_executable(towns towns.c)
target_link_libraries(towns PRIVATE nnmdb::static)
