# Most of a cold build goes into parsing these headers again for every file.
function(terrace_precompile_headers target)
  if(TERRACE_PRECOMPILE_HEADERS)
    target_precompile_headers(${target} PRIVATE <petscksp.h> <algorithm> <array> <cmath> <functional>
                              <locale> <map> <memory> <numeric> <optional> <span> <sstream> <string>
                              <unordered_map> <vector> ${ARGN})
  endif()
endfunction()
