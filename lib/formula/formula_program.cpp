#include <algorithm>
#include <cfloat>

#include "core/buffer.hpp"
#include "formula/formula.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "formula/formula_program.cpp"
#include <hwy/foreach_target.h>
// These must follow foreach_target.h.
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace terrace::formula::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Doubles = hn::CappedTag<double, 8>;
using Vector = hn::Vec<Doubles>;

/// result = operation(a, b, c) for `size` points, a multiple of the vector width.
struct Operands {
  Operation operation;
  const double* a;
  const double* b;
  const double* c;
  double* result;
  std::size_t size;
};

template <class Kernel>
HWY_INLINE void map(Operands o, Kernel kernel) {
  const Doubles d;
  for (std::size_t i = 0; i < o.size; i += Lanes(d)) {
    Store(kernel(Load(d, o.a + i), Load(d, o.b + i)), d, o.result + i);
  }
}

/// Highway's functions are within four ulp on [low, high]; libm serves the other arguments.
template <class Kernel>
HWY_INLINE void map_within(Operands o, double low, double high, Kernel kernel) {
  const Doubles d;
  for (std::size_t i = 0; i < o.size; i += Lanes(d)) {
    const Vector a = Load(d, o.a + i);
    const auto inside = And(Ge(a, Set(d, low)), Le(a, Set(d, high)));
    Store(kernel(IfThenElse(inside, a, Set(d, 1.0))), d, o.result + i);
    if (HWY_LIKELY(AllTrue(d, inside))) continue;
    for (std::size_t k = i; k < i + Lanes(d); ++k) {
      if (o.a[k] >= low && o.a[k] <= high) continue;
      o.result[k] = apply(o.operation, o.a[k], 0, 0);
    }
  }
}

HWY_INLINE void choose(Operands o) {
  const Doubles d;
  for (std::size_t i = 0; i < o.size; i += Lanes(d)) {
    const auto is_false = Eq(Load(d, o.a + i), Zero(d));
    Store(IfThenElse(is_false, Load(d, o.c + i), Load(d, o.b + i)), d, o.result + i);
  }
}

HWY_INLINE void execute(Operands o, double value) {
  using enum Operation;
  using V = Vector;
  const Doubles d;
  const V one = Set(d, 1.0);
  constexpr double max_angle = 39000;
  constexpr double max_exponent = 700;
  // clang-format off
  switch (o.operation) {
    case constant: return map(o, [&](V, V) HWY_ATTR { return Set(d, value); });
    case add: return map(o, [](V a, V b) HWY_ATTR { return Add(a, b); });
    case subtract: return map(o, [](V a, V b) HWY_ATTR { return Sub(a, b); });
    case multiply: return map(o, [](V a, V b) HWY_ATTR { return Mul(a, b); });
    case divide: return map(o, [](V a, V b) HWY_ATTR { return Div(a, b); });
    case less: return map(o, [&](V a, V b) HWY_ATTR { return IfThenElseZero(Lt(a, b), one); });
    case less_equal:
      return map(o, [&](V a, V b) HWY_ATTR { return IfThenElseZero(Le(a, b), one); });
    case equal: return map(o, [&](V a, V b) HWY_ATTR { return IfThenElseZero(Eq(a, b), one); });
    case not_equal: return map(o, [&](V a, V b) HWY_ATTR { return IfThenZeroElse(Eq(a, b), one); });
    case select: return choose(o);
    case negate: return map(o, [](V a, V) HWY_ATTR { return Neg(a); });
    case abs: return map(o, [](V a, V) HWY_ATTR { return Abs(a); });
    case sqrt: return map(o, [](V a, V) HWY_ATTR { return Sqrt(a); });
    case sin: return map_within(o, -max_angle, max_angle, [&](V a) HWY_ATTR { return Sin(d, a); });
    case cos: return map_within(o, -max_angle, max_angle, [&](V a) HWY_ATTR { return Cos(d, a); });
    case exp:
      return map_within(o, -max_exponent, max_exponent, [&](V a) HWY_ATTR { return Exp(d, a); });
    case log: return map_within(o, DBL_MIN, DBL_MAX, [&](V a) HWY_ATTR { return Log(d, a); });
    default:
      for (std::size_t i = 0; i < o.size; ++i) {
        o.result[i] = apply(o.operation, o.a[i], o.b[i], o.c[i]);
      }
  }
  // clang-format on
}

/// Runs the instructions on a block of points. Slot s of the workspace starts at s * stride.
void run_block(std::span<const Program::Instruction> instructions, std::span<const Point> points,
               double* workspace, std::size_t stride) {
  const Doubles d;
  const auto slot = [&](int s) { return workspace + std::max(s, 0) * stride; };
  const std::size_t size = hwy::RoundUpTo(points.size(), Lanes(d));
  std::size_t i = 0;
  for (; i + Lanes(d) <= points.size(); i += Lanes(d)) {
    Vector x;
    Vector y;
    Vector z;
    LoadInterleaved3(d, points[i].data(), x, y, z);
    Store(x, d, slot(0) + i);
    Store(y, d, slot(1) + i);
    Store(z, d, slot(2) + i);
  }
  for (; i < size; ++i) {
    const Point& point = points[std::min(i, points.size() - 1)];
    for (int axis = 0; axis < 3; ++axis) slot(axis)[i] = point[axis];
  }
  for (const Program::Instruction& instruction : instructions) {
    const auto [a, b, c] = instruction.operands;
    execute({instruction.operation, slot(a), slot(b), slot(c), slot(instruction.result), size},
            instruction.value);
  }
}

}  // namespace
}  // namespace terrace::formula::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace terrace::formula {
namespace {

HWY_EXPORT(run_block);

/// Points at a time: the slots of a usual formula then stay in the first cache.
constexpr std::size_t block_size = 256;

/// For each node the last one that reads it: -1 if none does, beyond all nodes for an output.
std::vector<int> last_uses(const std::vector<Node>& nodes, std::span<const int> outputs) {
  const auto count = static_cast<int>(nodes.size());
  std::vector<int> last_use(count, -1);
  for (const int output : outputs) last_use[output] = count;
  for (int n = count - 1; n >= 0; --n) {
    if (last_use[n] < 0) continue;
    for (const int operand : nodes[n].operands) {
      if (operand >= 0) last_use[operand] = std::max(last_use[operand], n);
    }
  }
  return last_use;
}

}  // namespace

Program::Program(const Graph& graph, std::span<const int> outputs) {
  const std::vector<Node>& nodes = graph.nodes();
  std::vector<int> last_use = last_uses(nodes, outputs);
  std::vector<int> slot_of(nodes.size());
  std::vector<int> free_slots;
  for (int n = 0; n < nodes.size(); ++n) {
    if (last_use[n] < 0) continue;
    if (nodes[n].operation <= Operation::z) {
      slot_of[n] = static_cast<int>(nodes[n].operation);
      continue;
    }
    if (free_slots.empty()) free_slots.push_back(slots_++);
    slot_of[n] = free_slots.back();
    free_slots.pop_back();
    Instruction instruction{nodes[n], slot_of[n]};
    for (int& operand : instruction.operands) {
      if (operand < 0) continue;
      if (last_use[operand] == n) {
        free_slots.push_back(slot_of[operand]);
        last_use[operand] = -1;
      }
      operand = slot_of[operand];
    }
    instructions_.push_back(instruction);
  }
  for (const int output : outputs) output_slots_.push_back(slot_of[output]);
}

void Program::run(std::span<const Point> points, std::span<double> values) const {
  thread_local Buffer<double> workspace;
  if (workspace.size() < slots_ * block_size) workspace = Buffer<double>(slots_ * block_size);
  const std::size_t outputs = output_slots_.size();
  for (std::size_t first = 0; first < points.size(); first += block_size) {
    const std::size_t size = std::min(block_size, points.size() - first);
    HWY_DYNAMIC_DISPATCH(run_block)
    (instructions_, points.subspan(first, size), workspace.data(), block_size);
    for (std::size_t k = 0; k < outputs; ++k) {
      const double* result = workspace.data() + output_slots_[k] * block_size;
      if (outputs == 1) {
        std::copy_n(result, size, &values[first]);
      } else {
        for (std::size_t i = 0; i < size; ++i) values[(first + i) * outputs + k] = result[i];
      }
    }
  }
}

}  // namespace terrace::formula
#endif
