# These run the terrace program as a user does. Each test_NAME.py is the test program.NAME.
find_program(TERRACE_PYTHON NAMES python3 HINTS /usr/bin DOC "A Python that has meshio and SciPy")

file(GLOB scripts CONFIGURE_DEPENDS test_*.py)
foreach(script ${scripts})
  string(REGEX REPLACE ".*/test_(.*)\\.py" "program.\\1" name ${script})
  add_test(NAME ${name} COMMAND ${TERRACE_PYTHON} -B ${script})
  # A program that loads the library must be compiled against the same PETSc.
  terrace_configure_test(${name} TERRACE=$<TARGET_FILE:terrace_program>
                         MPIEXEC=${MPIEXEC_EXECUTABLE}
                         PKG_CONFIG_PATH=${PETSc_LIBDIR}/pkgconfig:$ENV{PKG_CONFIG_PATH})
  set_tests_properties(${name} PROPERTIES SKIP_REGULAR_EXPRESSION "^s+\n.*OK \\(skipped")
endforeach()
