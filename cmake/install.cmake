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
  include(CPack)
endif()
