#include "grid/row_placement.hpp"

#include <cmath>

#include "core/parallel.hpp"
#include "core/vector_kernels.hpp"

namespace terrace::grid {
namespace {

/// Calls visit(row, length, point, component, fixed) for the longest stretches of rows that follow
/// each other along a line, have the same component, and are all fixed or all free.
template <class Visit>
void for_each_row_stretch(const Shape& shape, std::span<const Key> keys, const Visit& visit) {
  const Numbering numbering(shape);
  const int step = shape.components;
  const auto rows = static_cast<int>(keys.size());
  std::array<int, most_components> next{0, 1, 2, 3, 4, 5};
  // The components take turns, so that their stretches of one line stay together in the cache.
  for (;;) {
    int& end = *std::min_element(next.begin(), next.begin() + step);
    const int row = end;
    if (row >= rows) return;
    for (end += step; end < rows && keys[end] == keys[end - step] + step;) end += step;
    const Key key = keys[row] & ~fixed_mark;
    visit(row, (end - row) / step, numbering.point(key), numbering.component(key),
          key != keys[row]);
  }
}

Box bounding_box(const Shape& shape, std::span<const Key> keys) {
  if (keys.empty()) return {};
  Box box{.low = shape.size};
  for_each_row_stretch(shape, keys, [&](int, int length, const Index& point, int, bool) {
    for (int axis = 0; axis < 3; ++axis) {
      box.low[axis] = std::min(box.low[axis], point[axis]);
      box.high[axis] = std::max(box.high[axis], point[axis] + (axis == 0 ? length : 1));
    }
  });
  return box;
}

std::vector<Box> choose_boxes(MPI_Comm comm, const Shape& shape, std::span<const Key> keys) {
  const Box own = bounding_box(shape, keys);
  const int ranks = rank_count(comm);
  std::vector<Box> boxes(ranks);
  MPI_Allgather(&own, sizeof own, MPI_BYTE, boxes.data(), sizeof own, MPI_BYTE, comm);
  const auto meeting = std::ranges::count_if(
      boxes, [&](const Box& other) { return !intersection(own, other).empty(); });
  const bool usable = !global_any(comm, meeting > 1) && can_be_halved(shape, boxes);
  return usable ? boxes : even_boxes(shape, ranks, ranks);
}

/// Shorter runs are not worth a call of the vector kernels.
constexpr int shortest_vector_run = 16;

template <class T>
double enter_runs(const std::vector<Run>& runs, int step, double factor, const double* rows,
                  T* to) {
  double largest = 0;
  for (const auto& [row, length, address] : runs) {
    if (step == 1 && length >= shortest_vector_run) {
      largest = std::max(largest, narrow(length, factor, rows + row, to + address));
      continue;
    }
    for (int k = 0; k < length; ++k) {
      largest = std::max(largest, std::abs(rows[row + k * step]));
      to[address + k] = static_cast<T>(factor * rows[row + k * step]);
    }
  }
  return largest;
}

template <class T>
void leave_runs(const std::vector<Run>& runs, int step, double factor, const T* from,
                double* rows) {
  for (const auto& [row, length, address] : runs) {
    if (step == 1 && length >= shortest_vector_run) {
      widen(length, factor, from + address, rows + row);
      continue;
    }
    for (int k = 0; k < length; ++k) rows[row + k * step] = factor * from[address + k];
  }
}

}  // namespace

template <class T>
RowPlacement<T>::RowPlacement(MPI_Comm comm, const Shape& shape, std::span<const Key> keys)
    : layout_(std::make_shared<Layout>(comm, shape, choose_boxes(comm, shape, keys))) {
  const std::vector<Box>& boxes = layout_->boxes();
  const int self = rank_of(comm);
  std::vector<PetscSFNode> places;
  int host = self;
  for_each_row_stretch(shape, keys, [&](int row, int left, Index point, int component, bool fixed) {
    while (left > 0 && !fixed) {
      while (!boxes[host].contains(point)) host = (host + 1) % static_cast<int>(boxes.size());
      const int length = std::min(left, boxes[host].high[0] - point[0]);
      if (host == self) {
        own_.push_back({row, length, static_cast<int>(layout_->at()(point, component))});
      } else {
        guests_.push_back({row, length, static_cast<int>(places.size())});
        const auto first = static_cast<PetscInt>(layout_->addressing_of(host)(point, component));
        for (int k = 0; k < length; ++k) places.push_back({host, first + k});
      }
      row += length * shape.components;
      point[0] += length;
      left -= length;
    }
  });
  if (!global_any(comm, !places.empty())) return;
  guest_count_ = places.size();
  guest_values_.resize(guest_count_);
  check(PetscSFCreate(comm, hosts_.out()));
  check(PetscSFSetGraph(hosts_, static_cast<PetscInt>(layout_->size()),
                        static_cast<PetscInt>(places.size()), nullptr, PETSC_COPY_VALUES,
                        places.data(), PETSC_COPY_VALUES));
  check(PetscSFSetUp(hosts_));
}

template <class T>
void RowPlacement<T>::send_guests(const T* values, T* vector) const {
  if (!hosts_) return;
  check(PetscSFReduceBegin(hosts_, mpi_type<T>(), values, vector, MPI_REPLACE));
  check(PetscSFReduceEnd(hosts_, mpi_type<T>(), values, vector, MPI_REPLACE));
}

template <class T>
double RowPlacement<T>::enter(double factor, const double* rows, T* vector) {
  const int step = layout_->shape().components;
  const double largest = enter_runs(guests_, step, factor, rows, guest_values_.data());
  send_guests(guest_values_.data(), vector);
  return std::max(largest, enter_runs(own_, step, factor, rows, vector));
}

template <class T>
void RowPlacement<T>::leave(double factor, const T* vector, double* rows) {
  const int step = layout_->shape().components;
  T* guests = guest_values_.data();
  if (hosts_) check(PetscSFBcastBegin(hosts_, mpi_type<T>(), vector, guests, MPI_REPLACE));
  leave_runs(own_, step, factor, vector, rows);
  if (hosts_) check(PetscSFBcastEnd(hosts_, mpi_type<T>(), vector, guests, MPI_REPLACE));
  leave_runs(guests_, step, factor, guests, rows);
}

template class RowPlacement<float>;
template class RowPlacement<double>;

}  // namespace terrace::grid
