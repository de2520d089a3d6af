#include "problems/kernel_choice.hpp"

#include "core/error.hpp"

namespace terrace {
namespace {

/// Whether the options name a preconditioner that reads matrix entries.
bool other_preconditioner(const std::string& prefix) {
  std::array<char, 64> name{};
  check(PetscOptionsGetString(nullptr, prefix.empty() ? nullptr : prefix.c_str(), "-pc_type",
                              name.data(), name.size(), nullptr));
  const std::string_view type = name.data();
  return !type.empty() && type != "terrace" && type != PCSHELL && type != PCNONE;
}

}  // namespace

bool takes_lattice(const Settings& settings, std::string obstacle) {
  if (settings.kernel == Kernel::assembled) return false;
  if (other_preconditioner(settings.prefix))
    obstacle = "the preconditioner needs the matrix's entries";
  if (obstacle.empty() || settings.kernel == Kernel::automatic) return obstacle.empty();
  throw InputError(text("no matrix-free kernel serves this problem, because ", obstacle,
                        "; use -pc_terrace_kernel auto"));
}

}  // namespace terrace
