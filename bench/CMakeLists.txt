# One program, bench_NAME, for each NAME.cpp. A source with a header beside it is shared by all.
file(GLOB headers CONFIGURE_DEPENDS *.hpp)
file(GLOB programs CONFIGURE_DEPENDS *.cpp)
list(TRANSFORM headers REPLACE "\\.hpp$" ".cpp" OUTPUT_VARIABLE shared)
list(REMOVE_ITEM programs ${shared})

add_library(bench_support STATIC ${shared})
target_link_libraries(bench_support PUBLIC terrace_internal)
target_include_directories(bench_support PRIVATE .)
target_compile_definitions(bench_support PUBLIC TERRACE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

foreach(source ${programs})
  get_filename_component(name ${source} NAME_WE)
  add_executable(bench_${name} ${source})
  target_link_libraries(bench_${name} PRIVATE bench_support)
endforeach()

# These take their matrices from the generators of the tests.
target_sources(bench_grid PRIVATE ${PROJECT_SOURCE_DIR}/tests/support/volumes.cpp)
target_include_directories(bench_grid PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_sources(bench_unstructured PRIVATE ${PROJECT_SOURCE_DIR}/tests/support/grid_system.cpp
               ${PROJECT_SOURCE_DIR}/tests/support/simplex_system.cpp)
target_include_directories(bench_unstructured PRIVATE ${PROJECT_SOURCE_DIR}/tests)
