find_package(GTest REQUIRED)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${support_sources})
target_include_directories(test_support PUBLIC .)
target_link_libraries(test_support PUBLIC terrace_internal GTest::gmock)
target_compile_definitions(test_support PUBLIC TERRACE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# The tests spend their time in the library; optimising them only slows the build.
target_compile_options(test_support PUBLIC -O0)
terrace_unity_build(test_support)

# Gives a test its time limit and its environment, with any further NAME=VALUE.
function(terrace_configure_test name)
  set(environment ${ARGN} OPENBLAS_NUM_THREADS=1
      # Open MPI refuses root, and more ranks than cores, unless told otherwise.
      OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
      OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
      OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1
      # It would search for a network at every start.
      OMPI_MCA_pml=ob1
      # A job that ends removes the folder in which another may be starting, and a serial job's
      # daemon does so after the job has returned. So no test shares a folder, or starts a daemon.
      OMPI_MCA_orte_tmpdir_base=${CMAKE_CURRENT_BINARY_DIR}/mpi/${name}
      OMPI_MCA_ess_singleton_isolated=1)
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 600)
endfunction()

# One program for each folder of lib/. Suites named Parallel* also run on two and three ranks.
foreach(folder core mesh fem io transfer sparse grid multigrid analysis petsc problems)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(NOT sources)
    continue()
  endif()
  add_executable(test_${folder} ${sources})
  target_link_libraries(test_${folder} PRIVATE test_support)
  terrace_unity_build(test_${folder})
  add_test(NAME ${folder} COMMAND test_${folder})
  terrace_configure_test(${folder})
  foreach(ranks 2 3)
    add_test(NAME ${folder}.${ranks}_ranks
             COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
                     $<TARGET_FILE:test_${folder}> --gtest_filter=*Parallel*)
    terrace_configure_test(${folder}.${ranks}_ranks)
    set_tests_properties(${folder}.${ranks}_ranks PROPERTIES PROCESSORS ${ranks})
  endforeach()
  # The label marks what CI runs again under the sanitizers.
  set_tests_properties(${folder} PROPERTIES LABELS sanitized)
endforeach()

# The longest start first, so that no core waits for them at the end.
set_tests_properties(problems transfer PROPERTIES COST 100)

# Compiled here only to be linted; .ci/run builds them against an installed Terrace.
add_library(install_consumers OBJECT EXCLUDE_FROM_ALL install/from_c.c install/main_job.cpp)
target_link_libraries(install_consumers PRIVATE Terrace::terrace)

add_subdirectory(program)
add_subdirectory(release)
if(TARGET terrace_python)
  add_subdirectory(python)
endif()
