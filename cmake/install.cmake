# Every path in an installed file is relative to that file, so an installation may be moved.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/Terrace)
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH pkgconfig_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})

set_target_properties(terrace terrace_program PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
set_target_properties(terrace_program PROPERTIES INSTALL_RPATH "$ORIGIN/${bin_to_lib}")
install(TARGETS terrace EXPORT TerraceTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS terrace_program)
install(DIRECTORY include/terrace TYPE INCLUDE)
install(DIRECTORY solvers/data/ DESTINATION ${CMAKE_INSTALL_DATADIR}/terrace)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/terrace)
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/terrace OPTIONAL)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/terrace RENAME copyright)

if(TARGET terrace_python)
  # Debian's Python looks in a folder without a version.
  set(python_folder lib/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}/site-packages)
  if(Python_SITEARCH MATCHES "dist-packages$")
    set(python_folder lib/python3/dist-packages)
  endif()
  set(TERRACE_INSTALL_PYTHONDIR ${python_folder} CACHE STRING
      "Where the Python package is installed, relative to the prefix")
  cmake_path(ABSOLUTE_PATH TERRACE_INSTALL_PYTHONDIR BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX}
             OUTPUT_VARIABLE python_folder)
  file(RELATIVE_PATH package_to_lib ${python_folder}/terrace ${CMAKE_INSTALL_FULL_LIBDIR})
  set_target_properties(terrace_python PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON
                        INSTALL_RPATH "$ORIGIN;$ORIGIN/${package_to_lib}")
  install(TARGETS terrace_python DESTINATION ${TERRACE_INSTALL_PYTHONDIR}/terrace)
  install(DIRECTORY lib/python/terrace DESTINATION ${TERRACE_INSTALL_PYTHONDIR}
          PATTERN __pycache__ EXCLUDE)

  # A wheel has the library inside the package.
  install(TARGETS terrace terrace_python
          LIBRARY DESTINATION terrace COMPONENT wheel EXCLUDE_FROM_ALL NAMELINK_SKIP)
  install(DIRECTORY lib/python/terrace DESTINATION . COMPONENT wheel EXCLUDE_FROM_ALL
          PATTERN __pycache__ EXCLUDE)
endif()

install(EXPORT TerraceTargets NAMESPACE Terrace:: DESTINATION ${config_folder})
write_basic_package_version_file(TerraceConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/TerraceConfig.cmake cmake/petsc.cmake
        ${PROJECT_BINARY_DIR}/TerraceConfigVersion.cmake DESTINATION ${config_folder})
configure_file(cmake/terrace.pc.in terrace.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/terrace.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_NAME terrace)
  set(CPACK_PACKAGE_CONTACT "The Terrace developers" CACHE STRING "The package's maintainer")
  set(CPACK_PACKAGE_DESCRIPTION "A preconditioner, its library and headers, and the terrace program.")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION math)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libpetsc-real-dev, libopenblas0-serial | libopenblas0")
  if(TARGET terrace_python)
    string(APPEND CPACK_DEBIAN_PACKAGE_RECOMMENDS
           ", python3-numpy, python3-petsc4py, python3-petsc4py-real")
  endif()
  include(CPack)
endif()
