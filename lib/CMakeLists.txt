# The objects are compiled once. Users link the shared library, which exports the public headers
# alone; the tests link the archive, which hides nothing.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
file(GLOB bindings python/*.cpp)
list(REMOVE_ITEM sources ${bindings})
add_library(terrace_objects OBJECT ${sources})
set_target_properties(terrace_objects PROPERTIES POSITION_INDEPENDENT_CODE ON
                      CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
target_include_directories(terrace_objects PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_link_libraries(terrace_objects PUBLIC PkgConfig::PETSc MPI::MPI_CXX PkgConfig::hwloc
                      PkgConfig::hwy Eigen3::Eigen METIS::METIS pugixml::pugixml ZLIB::ZLIB
                      $<$<BOOL:${ICONV_LIBRARY}>:${ICONV_LIBRARY}>)
terrace_unity_build(terrace_objects)

add_library(terrace_internal STATIC)
target_link_libraries(terrace_internal PUBLIC terrace_objects)

add_library(terrace SHARED)
add_library(Terrace::terrace ALIAS terrace)
target_include_directories(terrace PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(terrace PRIVATE terrace_objects
                      PUBLIC PkgConfig::PETSc $<BUILD_INTERFACE:MPI::MPI_CXX>)
target_compile_features(terrace PUBLIC cxx_std_20)
set_target_properties(terrace PROPERTIES VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR})
if(CMAKE_EXECUTABLE_FORMAT STREQUAL "ELF")
  set(exports ${PROJECT_SOURCE_DIR}/cmake/exports.map)
  target_link_options(terrace PRIVATE "LINKER:--version-script=${exports}")
  set_target_properties(terrace PROPERTIES LINK_DEPENDS ${exports})
endif()
