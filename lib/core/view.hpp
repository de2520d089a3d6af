// Writing lines to a PETSc ASCII viewer, as -ksp_view does.
#pragma once

#include "core/error.hpp"

namespace terrace {

/// Collective.
template <class... Parts>
void print_line(PetscViewer viewer, const Parts&... parts) {
  check(PetscViewerASCIIPrintf(viewer, "%s\n", text(parts...).c_str()));
}

/// Indents what is printed while it lives.
class Indent {
 public:
  explicit Indent(PetscViewer viewer) : viewer_(viewer) { check(PetscViewerASCIIPushTab(viewer)); }
  Indent(const Indent&) = delete;
  Indent& operator=(const Indent&) = delete;
  ~Indent() { static_cast<void>(PetscViewerASCIIPopTab(viewer_)); }

 private:
  PetscViewer viewer_;
};

}  // namespace terrace
