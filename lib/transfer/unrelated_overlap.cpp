#include "transfer/overlap.hpp"

namespace terrace {

std::unique_ptr<Overlap> unrelated_overlap(const Space&, const Mesh&, const TransferOptions&) {
  throw InputError("neither mesh is a refinement of the other");
}

}  // namespace terrace
