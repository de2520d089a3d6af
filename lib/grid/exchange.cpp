#include "grid/exchange.hpp"

#include "core/parallel.hpp"

namespace terrace::grid {
namespace {

/// The steps that lead to those periodic images of the grid that `depth` layers of ghosts touch.
std::vector<Index> image_steps(const Shape& shape, int depth) {
  Box periods{.high = {1, 1, 1}};
  for (int axis = 0; axis < 3; ++axis) {
    if (!shape.periodic[axis]) continue;
    periods.low[axis] = -((depth + shape.size[axis] - 1) / shape.size[axis]);
    periods.high[axis] = 1 - periods.low[axis];
  }
  std::vector<Index> steps;
  for_each_point(periods, [&](const Index& k) {
    steps.push_back({k[0] * shape.size[0], k[1] * shape.size[1], k[2] * shape.size[2]});
  });
  return steps;
}

/// Calls visit(address, length) for each line of each component of the boxes.
template <class Visit>
void for_each_stretch(const std::vector<Box>& boxes, const Addressing& at, int components,
                      const Visit& visit) {
  for (const Box& box : boxes) {
    for (int component = 0; component < components; ++component) {
      for_each_line(box, [&](const Index& first) { visit(at(first, component), box.extent(0)); });
    }
  }
}

/// The lines of a face across the first axis have one entry, which is not worth a call of memmove.
template <class T>
void copy_line(const T* from, int length, T* to) {
  if (length == 1) {
    *to = *from;
  } else {
    std::copy_n(from, length, to);
  }
}

}  // namespace

template <class T>
Exchange<T>::Exchange(const Layout& from, const Layout& to, int depth)
    : comm_(from.comm()), components_(from.shape().components), from_(from.at()), to_(to.at()) {
  check(PetscCommGetNewTag(comm_, &tag_));
  const int self = rank_of(comm_);
  const std::vector<Index> steps = image_steps(from.shape(), depth);
  const auto add = [&](Message& message, const Box& box) {
    if (box.empty()) return;
    message.boxes.push_back(box);
    message.values.resize(message.values.size() + box.volume() * components_);
  };
  for (int rank = 0; rank < from.boxes().size(); ++rank) {
    Message send{.rank = rank};
    Message receive{.rank = rank};
    for (const Index& step : steps) {
      if (&from == &to && rank == self && step == Index{}) continue;
      const Index back{-step[0], -step[1], -step[2]};
      add(send, intersection(from.own(), shifted(grown(to.boxes()[rank], depth), back)));
      add(receive, intersection(shifted(from.boxes()[rank], step), grown(to.own(), depth)));
    }
    if (rank == self) {
      to_self_ = std::move(send);
      from_self_ = std::move(receive.boxes);
      continue;
    }
    if (!send.boxes.empty()) sends_.push_back(std::move(send));
    if (!receive.boxes.empty()) receives_.push_back(std::move(receive));
  }
  requests_.resize(sends_.size() + receives_.size());
}

template <class T>
void Exchange<T>::begin(const T* from, T* to) {
  MPI_Request* request = requests_.data();
  for (Message& message : receives_) {
    MPI_Irecv(message.values.data(), static_cast<int>(message.values.size()), mpi_type<T>(),
              message.rank, tag_, comm_, request++);
  }
  for (Message& message : sends_) {
    pack(from, message);
    MPI_Isend(message.values.data(), static_cast<int>(message.values.size()), mpi_type<T>(),
              message.rank, tag_, comm_, request++);
  }
  pack(from, to_self_);
  unpack(from_self_, to_self_.values.data(), to);
}

template <class T>
void Exchange<T>::end(T* to) {
  if (requests_.empty()) return;
  MPI_Waitall(static_cast<int>(requests_.size()), requests_.data(), MPI_STATUSES_IGNORE);
  for (const Message& message : receives_) unpack(message.boxes, message.values.data(), to);
}

template <class T>
void Exchange<T>::clear(T* to) const {
  const auto zero = [&](std::ptrdiff_t first, int length) { std::fill_n(to + first, length, T{}); };
  for_each_stretch(from_self_, to_, components_, zero);
  for (const Message& message : receives_) for_each_stretch(message.boxes, to_, components_, zero);
}

template <class T>
void Exchange<T>::pack(const T* from, Message& message) const {
  T* next = message.values.data();
  for_each_stretch(message.boxes, from_, components_, [&](std::ptrdiff_t first, int length) {
    copy_line(from + first, length, next);
    next += length;
  });
}

template <class T>
void Exchange<T>::unpack(const std::vector<Box>& boxes, const T* values, T* to) const {
  for_each_stretch(boxes, to_, components_, [&](std::ptrdiff_t first, int length) {
    copy_line(values, length, to + first);
    values += length;
  });
}

template class Exchange<float>;
template class Exchange<double>;

}  // namespace terrace::grid
