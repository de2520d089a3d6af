# The Python package, which is put together in python/terrace of the build folder. Like the program,
# it sees only the public headers and the shared library.
set(package ${PROJECT_BINARY_DIR}/python/terrace)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
Python_add_library(terrace_python MODULE WITH_SOABI ${sources})
set_target_properties(terrace_python PROPERTIES OUTPUT_NAME _core
                      LIBRARY_OUTPUT_DIRECTORY $<1:${package}> CXX_VISIBILITY_PRESET hidden
                      VISIBILITY_INLINES_HIDDEN ON)
target_link_libraries(terrace_python PRIVATE Terrace::terrace pybind11::headers)
target_compile_definitions(terrace_python PRIVATE TERRACE_VERSION="${PROJECT_VERSION}")
# The bindings spend their time in the library; optimising them only slows the build.
target_compile_options(terrace_python PRIVATE -O0)
set_source_files_properties(kernels.cpp PROPERTIES COMPILE_OPTIONS -O2 SKIP_UNITY_BUILD_INCLUSION ON)
terrace_unity_build(terrace_python)

file(GLOB modules CONFIGURE_DEPENDS terrace/*.py terrace/*.pyi terrace/py.typed)
list(TRANSFORM modules REPLACE ".*/" "${package}/" OUTPUT_VARIABLE copies)
add_custom_command(OUTPUT ${copies} DEPENDS ${modules} VERBATIM
                   COMMAND ${CMAKE_COMMAND} -E make_directory ${package}
                   COMMAND ${CMAKE_COMMAND} -E copy ${modules} ${package})
add_custom_target(terrace_python_modules DEPENDS ${copies})
add_dependencies(terrace_python terrace_python_modules)
