cmake_minimum_required(VERSION 3.22)
project(Terrace VERSION 0.1.0 DESCRIPTION "Geometric multigrid for PETSc" LANGUAGES C CXX)

option(TERRACE_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(TERRACE_BUILD_BENCHMARKS "Build the benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(TERRACE_WERROR "Treat compiler warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
add_compile_options(-Wall -Wextra -Wno-sign-compare -Wno-missing-field-initializers
                    $<$<BOOL:${TERRACE_WERROR}>:-Werror>)

include(cmake/dependencies.cmake)

add_subdirectory(lib)
if(TERRACE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(TERRACE_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()
