# The geometric peer. It is a project of its own, since it needs deal.II (libdeal.ii-dev).
cmake_minimum_required(VERSION 3.22)
set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type")
find_package(deal.II 9.4 REQUIRED)
deal_ii_initialize_cached_variables()
project(DealiiPeer CXX)
add_executable(dealii_poisson poisson.cc)
deal_ii_setup_target(dealii_poisson RELEASE)
