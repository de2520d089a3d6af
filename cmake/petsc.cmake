# Defines PkgConfig::PETSc, for Terrace's own build and for projects that use it. PETSC_DIR and
# PETSC_ARCH may be CMake variables or come from the environment.
find_package(PkgConfig REQUIRED)

function(terrace_find_petsc)
  foreach(variable PETSC_DIR PETSC_ARCH)
    if(NOT DEFINED ${variable})
      set(${variable} "$ENV{${variable}}")
    endif()
  endforeach()
  set(search_path "$ENV{PKG_CONFIG_PATH}")
  if(PETSC_DIR)
    set(folder "${PETSC_DIR}/${PETSC_ARCH}/lib/pkgconfig")
    if(NOT EXISTS "${folder}/PETSc.pc")
      set(folder "${PETSC_DIR}/lib/pkgconfig")
    endif()
    if(NOT EXISTS "${folder}/PETSc.pc")
      message(FATAL_ERROR "No built PETSc lies in PETSC_DIR='${PETSC_DIR}' with "
                          "PETSC_ARCH='${PETSC_ARCH}': lib/pkgconfig/PETSc.pc is missing there.")
    endif()
    set(ENV{PKG_CONFIG_PATH} "${folder}:${search_path}")
  endif()
  pkg_check_modules(PETSc REQUIRED IMPORTED_TARGET GLOBAL PETSc>=3.18)
  set(ENV{PKG_CONFIG_PATH} "${search_path}")
endfunction()

if(NOT TARGET PkgConfig::PETSc)
  terrace_find_petsc()
endif()
