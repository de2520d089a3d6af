# Looks for what the Python package needs. Sets `python_obstacle` to what is missing, if anything.

# The package is of use only to a Python whose petsc4py has this PETSc. That is often not the first
# in PATH.
function(terrace_choose_python)
  set(has_this_petsc [[
import os, sys, petsc4py
petsc = petsc4py.get_config()
folder = os.path.join(petsc["PETSC_DIR"], petsc.get("PETSC_ARCH", ""))
sys.exit(not os.path.samefile(folder, sys.argv[1]))]])
  find_program(first_python python3 NO_CACHE)
  foreach(candidate ${PETSc_PREFIX}/bin/python3 ${first_python} /usr/bin/python3)
    execute_process(COMMAND ${candidate} -c "${has_this_petsc}" ${PETSc_PREFIX}
                    RESULT_VARIABLE failed ERROR_QUIET)
    if(NOT failed)
      set(Python_EXECUTABLE ${candidate} CACHE FILEPATH "The Python that the package is built for")
      return()
    endif()
  endforeach()
endfunction()

set(python_obstacle "")
if(NOT Python_EXECUTABLE)
  terrace_choose_python()
endif()
if(NOT Python_EXECUTABLE)
  set(python_obstacle "no Python has a petsc4py for this PETSc; name one with -DPython_EXECUTABLE")
  return()
endif()

find_package(Python 3.10 QUIET COMPONENTS Interpreter Development.Module)
if(NOT Python_FOUND)
  set(python_obstacle "${Python_EXECUTABLE} is older than 3.10, or its headers are missing")
  return()
endif()

execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir OUTPUT_VARIABLE pybind11_hint
                OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
set(PYBIND11_NOPYTHON ON)
find_package(pybind11 2.10 QUIET CONFIG HINTS ${pybind11_hint})
if(NOT pybind11_FOUND)
  set(python_obstacle "pybind11 2.10 or later is missing")
endif()
