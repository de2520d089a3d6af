#include "command.hpp"
#include "terrace/analysis.hpp"
#include "transfer_inputs.hpp"

namespace terrace::program {
namespace {

Report run_compare(const Options& options) {
  std::vector<std::string> names = options.list("-transfers");
  if (names.empty()) names = {"l2", "local"};
  const Space from = load_space(options, "-from");
  const Space to = load_space(options, "-to");
  std::vector<Handle<Mat>> transfers;
  transfers.reserve(names.size());
  for (const std::string& name : names) {
    transfers.push_back(transfer_matrix(from, to, transfer_options(options, name)));
  }

  const auto norms = operator_norms(from, to, transfers);
  Report::Rows own;
  Report::Rows distances;
  for (std::size_t i = 0; i < names.size(); ++i) {
    own.emplace_back()
        .add("transfer", names[i])
        .add("l2", norms[i][i].l2)
        .add("h1", norms[i][i].h1);
    for (std::size_t j = 0; j < names.size(); ++j) {
      if (i == j) continue;
      distances.emplace_back()
          .add("relative_to", names[i])
          .add("transfer", names[j])
          .add("l2", norms[i][j].l2 / norms[i][i].l2)
          .add("h1", norms[i][j].h1 / norms[i][i].h1);
    }
  }
  Report report;
  report.add("uncovered", uncovered_measure(from.mesh(), to.mesh()))
      .add("norms", own)
      .add("distances", distances);
  return report;
}

}  // namespace

Command compare_command() {
  return {.name = "compare",
          .summary = "finds the norms of transfer operators, and their distances",
          .example = "-from ball:4 -to ball:6 -transfers l2,local,interpolation",
          .options =
              join({operator_options(true), {{"-transfers", "A,B", "the operators (l2,local)"}}}),
          .run = run_compare};
}

}  // namespace terrace::program
