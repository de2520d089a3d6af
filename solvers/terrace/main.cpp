#include <unistd.h>

#include <chrono>
#include <csignal>
#include <thread>

#include "command.hpp"
#include "options_file.hpp"
#include "progress.hpp"
#include "solve_report.hpp"

namespace terrace::program {
namespace {

enum Status : int { done = 0, not_converged = 1, bad_input = 2 };

bool is_first_rank() {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank == 0;
}

void print_error(std::string_view message) {
  std::fprintf(stderr, "terrace: %.*s\n", static_cast<int>(message.size()), message.data());
}

/// PETSc keeps pointers to its arguments, so they live as long as the program.
void start_petsc(char* program, std::vector<std::string> given) {
  static std::vector<std::string> words;
  static std::vector<char*> pointers;
  words = std::move(given);
  pointers = {program};
  for (std::string& word : words) pointers.push_back(word.data());
  auto count = static_cast<int>(pointers.size());
  pointers.push_back(nullptr);
  char** arguments = pointers.data();
  // An error then comes back as one message, without a traceback from every rank.
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  check(PetscInitialize(&count, &arguments, nullptr, nullptr));
  // PETSc takes a closed pipe, as in "terrace poisson -help | head", for a crash.
  std::signal(SIGPIPE, SIG_DFL);
}

/// A stream to the standard output. With `alone`, all else that is printed goes to standard error.
std::FILE* report_stream(bool alone) {
  if (!alone) return stdout;
  std::fflush(stdout);
  std::FILE* stream = fdopen(dup(STDOUT_FILENO), "w");
  if (stream == nullptr) throw InputError("the standard output is closed");
  dup2(STDERR_FILENO, STDOUT_FILENO);
  return stream;
}

Report run_with_progress(const Command& command, const Options& options) {
  const ProgressLine progress;
  Report report = command.run(options);
  if (command.solves) add_peak_memory(report);
  return report;
}

Status run(char* program, const std::vector<std::string>& words) {
  const std::string first =
      words.empty() ? "help"
                    : words[0].substr(std::min(words[0].find_first_not_of('-'), words[0].size()));
  if (first == "help" || first == "h" || first == "version") {
    start_petsc(program, {});
    words.size() > 1 ? print_help(find_command(words[1])) : print_overview();
    return done;
  }
  const Command& command = find_command(words[0]);
  Options options(command.options, expand_options_files(std::span(words).subspan(1)));
  start_petsc(program, options.words_for_petsc());
  options.meet_petsc();
  if (options.has("-help")) {
    print_help(command);
    return done;
  }
  const bool json = options.flag("-json");
  std::FILE* stream = report_stream(json);
  const Report report = run_with_progress(command, options);
  options.report_unused();
  if (is_first_rank()) {
    std::fputs((json ? report.json() : report.table()).c_str(), stream);
    if (std::fflush(stream) != 0) throw InputError("cannot write the report to standard output");
    if (!report.succeeded()) print_error(report.failure());
  }
  return report.succeeded() ? done : not_converged;
}

/// The library throws on all ranks or on none, but memory can run out on one alone. That rank
/// must end the others, which wait for it.
bool all_ranks_arrive(MPI_Comm comm) {
  constexpr int patience = 10'000;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(comm, &request);
  int arrived = 0;
  for (int waited = 0; waited < patience; ++waited) {
    MPI_Test(&request, &arrived, MPI_STATUS_IGNORE);
    if (arrived != 0) break;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return arrived != 0;
}

Status fail(MPI_Comm comm, std::string_view message) {
  const bool together = all_ranks_arrive(comm);
  if (!together || is_first_rank()) print_error(message);
  if (!together) MPI_Abort(MPI_COMM_WORLD, bad_input);
  // PETSc would list the options that the run did not live to use.
  if (PetscInitializeCalled == PETSC_TRUE) {
    static_cast<void>(PetscOptionsSetValue(nullptr, "-options_left", "false"));
  }
  return bad_input;
}

}  // namespace
}  // namespace terrace::program

int main(int argc, char** argv) {
  using namespace terrace::program;
  int threads = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &threads);
  MPI_Comm failures = MPI_COMM_NULL;
  MPI_Comm_dup(MPI_COMM_WORLD, &failures);
  Status status = done;
  try {
    status = run(argv[0], {argv + 1, argv + argc});
  } catch (const std::bad_alloc&) {
    status = fail(failures, "out of memory; use a smaller problem or more nodes");
  } catch (const std::exception& error) {
    status = fail(failures, error.what());
  }
  if (PetscInitializeCalled == PETSC_TRUE && PetscFinalize() != 0) {
    status = fail(failures, "PETSc could not finish; is the file of -log_view writable?");
  }
  MPI_Comm_free(&failures);
  MPI_Finalize();
  return status;
}
