#pragma once

#include <petscksp.h>

#include <array>
#include <cstdint>
#include <functional>
#include <stdexcept>
#include <string_view>
#include <utility>

#include "terrace/export.h"

namespace terrace {

/// A position. Coordinates beyond the mesh's dimension are zero.
using Point = std::array<double, 3>;

/// A count or a number across all ranks.
using GlobalIndex = std::int64_t;

/// Every failure in Terrace. A collective function throws it on all ranks or on none.
class TERRACE_API Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A failure that the caller's input caused. The message says what, where, and what to do.
class TERRACE_API InputError : public Error {
 public:
  using Error::Error;
};

/// Throws Error, with PETSc's own message, unless a PETSc call succeeded.
TERRACE_API void check(PetscErrorCode code);

/// Receives, on every rank, the name of each long step as it begins. Empty by default.
TERRACE_API void set_progress_handler(std::function<void(std::string_view)> handler);

/// A counted reference to a PETSc object. Copies share the object, as PETSc's own handles do.
template <class Object>
class Handle {
 public:
  Handle() = default;
  /// Takes a further reference to an object that the caller keeps.
  explicit Handle(Object object) : object_(object) {
    if (object_) check(PetscObjectReference(reinterpret_cast<PetscObject>(object_)));
  }
  Handle(const Handle& other) : Handle(other.object_) {}
  Handle(Handle&& other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  Handle& operator=(Handle other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Handle() { reset(); }

  operator Object() const { return object_; }  // NOLINT(google-explicit-constructor)
  [[nodiscard]] PetscObject object() const { return reinterpret_cast<PetscObject>(object_); }

  /// Releases the object and returns the place where a PETSc constructor puts the next one.
  [[nodiscard]] Object* out() {
    reset();
    return &object_;
  }

 private:
  void reset() noexcept {
    // After PetscFinalize nothing may be destroyed any more.
    if (object_ && !PetscFinalizeCalled) static_cast<void>(PetscObjectDereference(object()));
    object_ = nullptr;
  }

  Object object_ = nullptr;
};

}  // namespace terrace
