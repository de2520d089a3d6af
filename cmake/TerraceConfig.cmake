# find_package(Terrace) gives the target Terrace::terrace, which brings PETSc and MPI with it.
if(TARGET Terrace::terrace)
  return()
endif()

include(CMakeFindDependencyMacro)
if(CMAKE_CXX_COMPILER_LOADED)
  set(terrace_language CXX)
  set(MPI_CXX_SKIP_MPICXX ON)
else()
  set(terrace_language C)
endif()
include(${CMAKE_CURRENT_LIST_DIR}/petsc.cmake)
# PETSc may bring its own MPI.
list(PREPEND CMAKE_PREFIX_PATH "${PETSc_PREFIX}")
find_dependency(MPI COMPONENTS ${terrace_language})
list(POP_FRONT CMAKE_PREFIX_PATH)

include(${CMAKE_CURRENT_LIST_DIR}/TerraceTargets.cmake)
target_link_libraries(Terrace::terrace INTERFACE MPI::MPI_${terrace_language})
unset(terrace_language)
