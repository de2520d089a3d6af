# Built as a user's program is: on the public headers and the shared library alone.
add_executable(test_release c_interface.c interface_test.cpp stored_files_test.cpp
               ../support/main.cpp)
target_link_libraries(test_release PRIVATE Terrace::terrace GTest::gtest m)
target_compile_definitions(test_release PRIVATE STORED_FILES="${CMAKE_CURRENT_SOURCE_DIR}/stored/")
target_compile_options(test_release PRIVATE -O0)

add_test(NAME release COMMAND test_release)
terrace_configure_test(release)
set_tests_properties(release PROPERTIES LABELS sanitized)
add_test(NAME release.2_ranks COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 2
                                      $<TARGET_FILE:test_release> --gtest_filter=*Parallel*)
terrace_configure_test(release.2_ranks)
set_tests_properties(release.2_ranks PROPERTIES PROCESSORS 2)

add_test(NAME release.commands
         COMMAND ${TERRACE_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_reports.py)
terrace_configure_test(release.commands TERRACE=$<TARGET_FILE:terrace_program>)
