#include "mesh/periodic.hpp"

#include <unordered_map>

namespace terrace {

std::vector<int> first_images(const MeshData& mesh) {
  std::vector<int> firsts(mesh.vertices.size());
  std::unordered_map<GlobalIndex, int> known(firsts.size());
  for (int vertex = 0; vertex < firsts.size(); ++vertex) {
    firsts[vertex] = known.emplace(mesh.vertex_numbers[vertex] / image_count, vertex).first->second;
  }
  return firsts;
}

}  // namespace terrace
