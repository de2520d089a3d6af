# These use the package as it lies in the build folder. Each test_NAME.py is the test python.NAME.
set(cache ${CMAKE_CURRENT_BINARY_DIR}/cache)
# Optimising the forms of DOLFINx would take longer than the tests do. Version 0.5 has another name.
foreach(name options parameters)
  file(WRITE ${cache}/dolfinx/dolfinx_jit_${name}.json
       "{\"cffi_extra_compile_args\": [\"-O0\", \"-g0\"], \"timeout\": 120}\n")
endforeach()

function(terrace_python_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  terrace_configure_test(${name} PYTHONPATH=${PROJECT_BINARY_DIR}/python:$ENV{PYTHONPATH}
                         PYTHONDONTWRITEBYTECODE=1 XDG_CACHE_HOME=${cache} XDG_CONFIG_HOME=${cache}
                         TERRACE=$<TARGET_FILE:terrace_program>
                         PKG_CONFIG_PATH=${PETSc_LIBDIR}/pkgconfig:$ENV{PKG_CONFIG_PATH})
  set_tests_properties(${name} PROPERTIES SKIP_REGULAR_EXPRESSION "^s+\n.*OK \\(skipped")
endfunction()

execute_process(COMMAND ${Python_EXECUTABLE} -c
                "import importlib.util, sys; sys.exit(not importlib.util.find_spec('dolfinx'))"
                RESULT_VARIABLE lacks_dolfinx)
file(GLOB scripts CONFIGURE_DEPENDS test_*.py)
foreach(script ${scripts})
  string(REGEX REPLACE ".*/test_(.*)\\.py" "python.\\1" name ${script})
  if(lacks_dolfinx AND name MATCHES "dolfinx|fenicsx")
    message(STATUS "The test ${name} is left out, since ${Python_EXECUTABLE} has no DOLFINx")
    continue()
  endif()
  terrace_python_test(${name} ${Python_EXECUTABLE} ${script})
  if(name MATCHES "interface|dolfinx")
    terrace_python_test(${name}.2_ranks ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 2
                        ${Python_EXECUTABLE} ${script})
    set_tests_properties(${name}.2_ranks PROPERTIES PROCESSORS 2)
  endif()
endforeach()
