include(${CMAKE_CURRENT_LIST_DIR}/petsc.cmake)

# Headers that lie beside PETSc's hide the system's, so their libraries must come from there too.
# PETSc may bring its own MPI, or a METIS with other indices.
list(PREPEND CMAKE_PREFIX_PATH "${PETSc_PREFIX}")

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS C CXX)

pkg_check_modules(hwloc REQUIRED IMPORTED_TARGET hwloc)
pkg_check_modules(hwy REQUIRED IMPORTED_TARGET libhwy)

find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(pugixml REQUIRED)
find_package(ZLIB REQUIRED)
# Mostly a part of the C library. FindIconv would overlook a separate one that hides it.
find_library(ICONV_LIBRARY iconv)

find_path(METIS_INCLUDE_DIR metis.h REQUIRED)
find_library(METIS_LIBRARY metis REQUIRED)
add_library(METIS::METIS UNKNOWN IMPORTED)
set_target_properties(METIS::METIS PROPERTIES IMPORTED_LOCATION ${METIS_LIBRARY}
                      INTERFACE_INCLUDE_DIRECTORIES ${METIS_INCLUDE_DIR})

list(POP_FRONT CMAKE_PREFIX_PATH)
