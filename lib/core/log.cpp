#include "core/log.hpp"

#include <cstdio>
#include <map>
#include <string>

#include "core/parallel.hpp"

namespace terrace {
namespace {

std::function<void(std::string_view)>& progress_handler() {
  static std::function<void(std::string_view)> handler;
  return handler;
}

struct Events {
  PetscClassId class_id = 0;
  std::map<std::string, PetscLogEvent, std::less<>> by_name;
};

Events& events() {
  static Events instance;
  return instance;
}

PetscLogEvent find_event(const char* name) {
  Events& known = events();
  if (const auto found = known.by_name.find(name); found != known.by_name.end()) {
    return found->second;
  }
  if (known.by_name.empty()) {
    check(PetscClassIdRegister("Terrace", &known.class_id));
    // A program may initialise PETSc again, which forgets all events.
    check(PetscRegisterFinalize([] {
      events().by_name.clear();
      return PetscErrorCode{};
    }));
  }
  PetscLogEvent& event = known.by_name[name];
  check(PetscLogEventRegister(name, known.class_id, &event));
  return event;
}

}  // namespace

void notice(MPI_Comm comm, std::string_view message) {
  if (rank_of(comm) != 0) return;
  std::fprintf(stderr, "terrace: notice: %.*s\n", static_cast<int>(message.size()), message.data());
}

void set_progress_handler(std::function<void(std::string_view)> handler) {
  progress_handler() = std::move(handler);
}

void report_progress(std::string_view step) {
  if (progress_handler()) progress_handler()(step);
}

LogEvent::LogEvent(const char* name) : event_(find_event(name)) {
  check(PetscLogEventBegin(event_, nullptr, nullptr, nullptr, nullptr));
}

LogEvent::~LogEvent() {
  [[maybe_unused]] const auto code = PetscLogEventEnd(event_, nullptr, nullptr, nullptr, nullptr);
}

}  // namespace terrace
