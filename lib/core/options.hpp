// Reading PETSc's options.
#pragma once

#include <optional>
#include <string>

#include "terrace/base.hpp"

namespace terrace {

/// The text of the option -<prefix><name>, which may be empty, if it is set. A null database is the
/// global one.
[[nodiscard]] std::optional<std::string> find_option(const std::string& prefix,
                                                     const std::string& name,
                                                     PetscOptions database = nullptr);

[[nodiscard]] inline bool has_option(const std::string& prefix, const std::string& name) {
  return find_option(prefix, name).has_value();
}

[[nodiscard]] std::string prefix_of(PetscObject object);
/// The database that an object reads.
[[nodiscard]] PetscOptions options_of(PetscObject object);

}  // namespace terrace
