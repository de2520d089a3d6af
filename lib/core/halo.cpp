#include "core/halo.hpp"

namespace terrace {

template <class T>
Halo<T>::Halo(MPI_Comm comm, const RowRanges& rows, std::span<const PetscInt> ghost_rows) {
  const int ranks = rank_count(comm);
  ByRank<PetscInt> wanted(ranks);
  std::vector<PetscSFNode> slots(ghost_rows.size());
  for (std::size_t i = 0; i < ghost_rows.size(); ++i) {
    const int owner = rows.owner(ghost_rows[i]);
    slots[i].rank = owner;
    slots[i].index = static_cast<PetscInt>(wanted[owner].size());
    wanted[owner].push_back(ghost_rows[i]);
  }
  std::vector<int> first_slot;
  for (const auto& request : exchange(comm, std::move(wanted))) {
    first_slot.push_back(static_cast<int>(shared_.size()));
    for (const PetscInt row : request) shared_.push_back(static_cast<int>(row - rows.first()));
  }
  const std::vector<int> remote_first_slot = detail::exchange_counts(comm, first_slot);
  for (PetscSFNode& slot : slots) slot.index += remote_first_slot[slot.rank];
  buffer_.resize(shared_.size());

  check(PetscSFCreate(comm, forest_.out()));
  check(PetscSFSetGraph(forest_, static_cast<PetscInt>(shared_.size()),
                        static_cast<PetscInt>(slots.size()), nullptr, PETSC_COPY_VALUES,
                        slots.data(), PETSC_COPY_VALUES));
  check(PetscSFSetUp(forest_));
}

template <class T>
void Halo<T>::begin_update(const T* owned, T* ghosts) {
  for (std::size_t i = 0; i < shared_.size(); ++i) buffer_[i] = owned[shared_[i]];
  check(PetscSFBcastBegin(forest_, mpi_type<T>(), buffer_.data(), ghosts, MPI_REPLACE));
}

template <class T>
void Halo<T>::end_update(T* ghosts) {
  check(PetscSFBcastEnd(forest_, mpi_type<T>(), buffer_.data(), ghosts, MPI_REPLACE));
}

template <class T>
void Halo<T>::begin_accumulate(const T* ghosts) {
  check(PetscSFReduceBegin(forest_, mpi_type<T>(), ghosts, buffer_.data(), MPI_REPLACE));
}

template <class T>
void Halo<T>::end_accumulate(const T* ghosts, T* owned) {
  check(PetscSFReduceEnd(forest_, mpi_type<T>(), ghosts, buffer_.data(), MPI_REPLACE));
  for (std::size_t i = 0; i < shared_.size(); ++i) owned[shared_[i]] += buffer_[i];
}

template class Halo<float>;
template class Halo<double>;
template class Halo<PetscInt>;

}  // namespace terrace
