#include "core/options.hpp"

#include <array>

namespace terrace {

std::optional<std::string> find_option(const std::string& prefix, const std::string& name,
                                       PetscOptions database) {
  std::array<char, 256> given{};
  PetscBool set = PETSC_FALSE;
  check(PetscOptionsGetString(database, nullptr, ("-" + prefix + name).c_str(), given.data(),
                              given.size(), &set));
  return set == PETSC_TRUE ? std::optional<std::string>(given.data()) : std::nullopt;
}

std::string prefix_of(PetscObject object) {
  const char* prefix = nullptr;
  check(PetscObjectGetOptionsPrefix(object, &prefix));
  return prefix == nullptr ? "" : prefix;
}

PetscOptions options_of(PetscObject object) {
  PetscOptions database = nullptr;
  check(PetscObjectGetOptions(object, &database));
  return database;
}

}  // namespace terrace
