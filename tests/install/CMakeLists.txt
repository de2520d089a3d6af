# Someone else's project, which fetches Terrace from TERRACE_URL or else finds it installed.
cmake_minimum_required(VERSION 3.22)
project(Consumer LANGUAGES C)

option(WITH_CXX "Build the C++ program too" ON)
if(WITH_CXX)
  enable_language(CXX)
endif()

if(TERRACE_URL)
  include(FetchContent)
  FetchContent_Declare(Terrace GIT_REPOSITORY ${TERRACE_URL} GIT_TAG main)
  FetchContent_MakeAvailable(Terrace)
else()
  find_package(Terrace 0.1 REQUIRED)
endif()

add_executable(from_c from_c.c)
target_link_libraries(from_c PRIVATE Terrace::terrace)
if(WITH_CXX)
  add_executable(main_job main_job.cpp)
  target_link_libraries(main_job PRIVATE Terrace::terrace)
endif()
