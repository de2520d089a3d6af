#include <algorithm>

#include "command.hpp"
#include "spelling.hpp"
#include "terrace/preconditioner.hpp"

namespace terrace::program {
namespace {

const std::vector<Command>& commands() {
  static const std::vector<Command> all{
      poisson_command(),  stokes_command(),  solve_command(),     project_command(),
      transfer_command(), compare_command(), stability_command(), mesh_command(),
  };
  return all;
}

void print_entry(std::string term, std::size_t width, std::string_view meaning) {
  term.resize(std::max(width, term.size() + 1), ' ');
  print("  " + term + std::string(meaning) + "\n");
}

void print_solver_options() {
  Handle<KSP> ksp;
  PC pc = nullptr;
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetType(ksp, KSPCG));
  check(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  check(KSPGetPC(ksp, &pc));
  use_terrace(pc);
  check(PetscOptionsSetValue(nullptr, "-help", nullptr));
  check(KSPSetFromOptions(ksp));
  check(PetscOptionsClearValue(nullptr, "-help"));
}

}  // namespace

void print_overview() {
  print("Terrace " TERRACE_VERSION ": geometric multigrid for PETSc\n\n");
  print("Usage: terrace COMMAND [options]\n\n");
  for (const Command& command : commands())
    print_entry(std::string(command.name), 11, command.summary);
  print("\nterrace COMMAND -help lists the options of a command. To start:\n  terrace " +
        std::string(commands()[0].name) + " " + std::string(commands()[0].example) + "\n");
}

const Command& find_command(std::string_view name) {
  const auto found = std::ranges::find(commands(), name, &Command::name);
  if (found != commands().end()) return *found;
  std::vector<std::string> names;
  std::string list;
  for (const Command& command : commands()) {
    list += (list.empty() ? "" : ", ") + names.emplace_back(command.name);
  }
  const std::string guess = nearest(name, names);
  throw InputError("unknown command '" + std::string(name) + "'; " +
                   (guess.empty() ? "start with one of " + list : "did you mean " + guess + "?"));
}

void print_help(const Command& command) {
  const std::string call = "terrace " + std::string(command.name);
  print(call + " " + std::string(command.summary) + "\n\n");
  for (const Option& option : with_common_options(command.options)) {
    print_entry(std::string(option.name) + " " + std::string(option.value), 28, option.help);
  }
  print("\nExample:\n  " + call + " " + std::string(command.example) + "\n\n");
  print("PETSc's own options work too, such as -options_file FILE and -log_view.\n");
  if (command.solves) print_solver_options();
}

}  // namespace terrace::program
