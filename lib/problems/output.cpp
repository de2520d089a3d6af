#include "problems/output.hpp"

#include <map>

#include "fem/space_data.hpp"
#include "io/write_vtu.hpp"

namespace terrace {
namespace {

/// The same functions, with the values of a further one at the nodes added to a block.
class WithAddend final : public MacroFunctions {
 public:
  WithAddend(const MacroFunctions& plain, int block, Function addend)
      : MacroFunctions(plain.mesh), plain_(plain), block_(block), addend_(std::move(addend)) {}

  [[nodiscard]] const Element& element(int block) const override { return plain_.element(block); }
  [[nodiscard]] const Space* micro_space(int cell, int block) const override {
    return plain_.micro_space(cell, block);
  }
  [[nodiscard]] CellGeometry geometry(int cell) const override { return plain_.geometry(cell); }
  [[nodiscard]] CornerOrder corner_order(int cell) const override {
    return plain_.corner_order(cell);
  }
  [[nodiscard]] Point place(int cell, const CellGeometry& map, const Point& node) const override {
    return plain_.place(cell, map, node);
  }
  [[nodiscard]] CellGeometry micro_cell(int cell, const CellGeometry& map,
                                        int micro) const override {
    return plain_.micro_cell(cell, map, micro);
  }

  void read(int cell, int block, std::vector<double>& values) const override {
    plain_.read(cell, block, values);
    if (block != block_ || addend_.constant() == 0.0) return;
    const CellGeometry shape = geometry(cell);
    std::vector<Point>& nodes = nodes_[shape.type()];
    if (nodes.empty()) {
      const Space* micro = micro_space(cell, block);
      nodes = micro != nullptr ? node_positions(*micro)
                               : element(block).family().on(shape.type()).nodes;
    }
    std::vector<Point> points;
    for (const Point& node : nodes) points.push_back(place(cell, shape, node));
    std::vector<double> added(points.size());
    addend_.evaluate(points, 0, added);
    std::ranges::transform(values, added, values.begin(), std::plus());
  }

 private:
  const MacroFunctions& plain_;
  int block_;
  Function addend_;
  mutable std::map<CellType, std::vector<Point>> nodes_;
};

}  // namespace

void write_solution(const std::string& path, const Backend& backend, const Pieces& functions,
                    const Function& addend) {
  const int components = backend.equation.components;
  std::vector<OutputField> fields{{"u", 0, components}};
  if (backend.equation.pressure) fields = {{"velocity", 0, components}, {"pressure", components}};
  const std::unique_ptr<MacroFunctions> plain = backend.by_cells(functions);
  const int last = fields.back().first_block + fields.back().blocks - 1;
  write_vtu(path, WithAddend(*plain, last, addend), fields);
}

}  // namespace terrace
