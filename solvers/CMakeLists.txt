find_package(nlohmann_json 3.9 REQUIRED)
find_package(Threads REQUIRED)

# Everything here sees only the public headers and the shared library, as any user's program does.
file(GLOB sources CONFIGURE_DEPENDS terrace/*.cpp)
add_executable(terrace_program ${sources})
set_target_properties(terrace_program PROPERTIES OUTPUT_NAME terrace)
target_link_libraries(terrace_program PRIVATE Terrace::terrace nlohmann_json::nlohmann_json
                      Threads::Threads)
target_compile_definitions(terrace_program PRIVATE TERRACE_VERSION="${PROJECT_VERSION}")
# The program spends its time in the library; optimising it only slows the build.
target_compile_options(terrace_program PRIVATE -O0)
terrace_unity_build(terrace_program)

# One program, example_NAME, for each examples/NAME.c or NAME.cpp.
file(GLOB examples CONFIGURE_DEPENDS examples/*.c examples/*.cpp)
foreach(source ${examples})
  get_filename_component(name ${source} NAME_WE)
  add_executable(example_${name} ${source})
  target_link_libraries(example_${name} PRIVATE Terrace::terrace m)
endforeach()
