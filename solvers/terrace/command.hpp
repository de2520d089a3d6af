#pragma once

#include <string_view>

#include "options.hpp"
#include "report.hpp"

// The commands of the terrace program. Each has a name, options, and a function that runs it.
namespace terrace::program {

struct Command {
  std::string_view name;
  /// Completes the sentence "The command ...".
  std::string_view summary;
  /// Options to follow "terrace NAME". It must run as it stands, if it needs no file.
  std::string_view example;
  /// The command's own options; every command also has -json.
  OptionList options;
  /// Collective. Throws InputError for bad input.
  Report (*run)(const Options& options);
  /// Whether it reports its peak memory, and -help goes on to the options of the solver.
  bool solves = false;
};

/// Each of these is defined in the file of its name, and listed in commands.cpp.
Command poisson_command();
Command project_command();
Command transfer_command();
Command compare_command();
Command stability_command();
Command solve_command();
Command stokes_command();
Command mesh_command();

/// Prints the list of commands.
void print_overview();
/// Throws InputError, with the nearest name, if there is no such command.
[[nodiscard]] const Command& find_command(std::string_view name);
void print_help(const Command& command);

}  // namespace terrace::program
