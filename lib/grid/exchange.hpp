// The messages of a grid. Filling the ghosts of a vector and moving it to other ranks are the same
// operation: each rank receives the parts of the others' boxes that it wants.
#pragma once

#include <vector>

#include "grid/layout.hpp"

namespace terrace::grid {

/// T is float or double. Only the constructors allocate. All ranks must make the same calls, but a
/// rank waits for its neighbours alone.
template <class T>
class Exchange {
 public:
  /// Fills `depth` layers of ghosts, corners included, from the owners of the same vector.
  Exchange(const Layout& layout, int depth) : Exchange(layout, layout, depth) {}
  /// Fills the boxes of `to` and `depth` layers of their ghosts, from the owners in `from`.
  Exchange(const Layout& from, const Layout& to, int depth);

  /// What this rank has itself arrives at once. Work until end() overlaps the other messages.
  void begin(const T* from, T* to);
  void end(T* to);
  void run(const T* from, T* to) {
    begin(from, to);
    end(to);
  }
  /// Sets to zero what run() fills.
  void clear(T* to) const;

 private:
  struct Message {
    int rank = 0;
    std::vector<Box> boxes;
    std::vector<T> values;
  };

  void pack(const T* from, Message& message) const;
  void unpack(const std::vector<Box>& boxes, const T* values, T* to) const;

  MPI_Comm comm_;
  int tag_ = 0;
  int components_;
  Addressing from_;
  Addressing to_;
  std::vector<Message> sends_;
  std::vector<Message> receives_;
  Message to_self_;
  std::vector<Box> from_self_;
  std::vector<MPI_Request> requests_;
};

}  // namespace terrace::grid
