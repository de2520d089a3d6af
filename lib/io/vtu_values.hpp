// The values of finite element functions at the points and in the cells of a VTU file.
#pragma once

#include <map>

#include "fem/cell_basis.hpp"
#include "io/vtu_points.hpp"

namespace terrace {

/// A field that is written: some consecutive blocks of MacroFunctions, which have one element.
struct OutputField {
  std::string name;
  int first_block = 0;
  int blocks = 1;
};

/// Reads one field, macro cell by macro cell.
class VtuValues {
 public:
  VtuValues(const MacroFunctions& source, const VtuPoints& points, OutputField field);

  /// The components of the field's values, with a third for two, since ParaView takes no other
  /// number for a vector.
  [[nodiscard]] int width() const { return width_; }
  /// The unknowns of one block after another, each padded to the most that a cell has.
  [[nodiscard]] int unknowns_width() const { return field_.blocks * stride_; }

  /// width() values for each point of the cell's pattern.
  void at_points(int cell, std::vector<double>& values);
  /// Whether reflecting a cell merely permutes its unknowns.
  [[nodiscard]] bool may_be_turned() const { return may_be_turned_; }
  /// `width` values for each of its micro cells, of which the first are their unknowns. `turned`
  /// tells which of those cells are written reflected.
  void unknowns(int cell, int width, std::span<const char> turned, std::vector<double>& values);

 private:
  /// The share of one coefficient of the first block in one entry of the values at the points.
  struct Weight {
    int entry;
    int unknown;
    double value;
  };

  [[nodiscard]] std::vector<Weight> weights_on(int cell);

  const MacroFunctions& source_;
  const VtuPoints& points_;
  OutputField field_;
  const ElementFamily& family_;
  CellBasis basis_;
  int components_;  // of the element
  int stride_ = 0;
  int width_;
  bool may_be_turned_ = true;
  std::array<std::vector<int>, cell_type_count> reflections_;  // of the unknowns
  std::map<CellType, std::vector<Weight>> parametric_weights_;
  std::vector<double> coefficients_;
};

}  // namespace terrace
