add_subdirectory(formats)
add_subdirectory(cli)
add_subdirectory(bench/kernels)
add_subdirectory(bench/live)
