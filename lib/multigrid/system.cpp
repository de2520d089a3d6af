#include "multigrid/system.hpp"

#include "core/petsc_versions.hpp"
#include "core/vec.hpp"

namespace terrace {

constexpr const char* system_key = "TerraceSystem";

void attach(Mat matrix, System system) {
  compose(object_of(matrix), system_key, std::make_shared<System>(std::move(system)));
}

std::shared_ptr<const System> attached_system(Mat matrix) {
  return composed<System>(object_of(matrix), system_key);
}

}  // namespace terrace
