#include "field_split.hpp"

#include <algorithm>
#include <sstream>

#include "core/vec.hpp"

namespace terrace::bench {

std::string with_prefix(const std::string& prefix, const std::string& options) {
  std::istringstream words(options);
  std::string result;
  for (std::string word; words >> word;)
    result += word[0] == '-' ? " -" + prefix + word.substr(1) : " " + word;
  return result;
}

Peer field_split(const Peer& velocity, Mat matrix, const PressureField& pressure) {
  const auto prepare = [matrix, pressure](PC pc) {
    const auto pressures = static_cast<PetscInt>(std::ranges::count(pressure.rows, 1));
    PetscInt first = 0;
    PetscInt last = 0;
    check(MatGetOwnershipRange(matrix, &first, &last));
    Handle<IS> rows;
    check(ISCreateStride(comm_of(matrix), last - pressures - first, first, 1, rows.out()));
    check(PCFieldSplitSetIS(pc, "u", rows));
    check(ISCreateStride(comm_of(matrix), pressures, last - pressures, 1, rows.out()));
    check(PCFieldSplitSetIS(pc, "p", rows));
    if (!pressure.mass) return;
    Handle<Mat> schur;
    check(MatDuplicate(pressure.mass, MAT_COPY_VALUES, schur.out()));
    check(MatScale(schur, -1));
    check(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, schur));
  };
  return {"field split, " + velocity.name,
          {"-ksp_type gmres -ksp_pc_side right -ksp_gmres_restart 60 -pc_type fieldsplit "
           "-pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type upper "
           "-fieldsplit_u_ksp_type preonly -fieldsplit_p_ksp_type preonly "
           "-fieldsplit_p_pc_type bjacobi" +
           with_prefix("fieldsplit_u_", velocity.settings.front())},
          true,
          prepare};
}

}  // namespace terrace::bench
