#pragma once

// Calls between Python and the library: the GIL, Ctrl-C and exceptions.

#include <nanobind/nanobind.h>

#include <cstdint>
#include <exception>
#include <functional>
#include <memory>

#include "nnmdb/error.h"
#include "nnmdb/types.h"

namespace nnmdb::python {

namespace nb = nanobind;

/// Marks a Python thread that is within the library, for a scope.
class SignalWatch {
 public:
  SignalWatch();
  SignalWatch(const SignalWatch&) = delete;
  SignalWatch& operator=(const SignalWatch&) = delete;
  ~SignalWatch();

  /// For Options::interrupted. Now and then it runs Python's signal handlers, and is true once one has
  /// raised. The library's own threads always get false, and stop when the caller's does.
  static bool has_raised();
  static bool is_on_this_thread();

  void rethrow_if_raised() const {
    if (raised_) std::rethrow_exception(raised_);
  }

 private:
  SignalWatch* outer_;
  std::int64_t next_check_ms_ = 0;
  std::exception_ptr raised_;
};

/// Returns work(), which runs without the GIL.
template <class Work>
auto released(Work work) {
  const SignalWatch watch;
  try {
    const nb::gil_scoped_release release;
    return work();
  } catch (const Error&) {
    watch.rethrow_if_raised();
    throw;
  }
}

/// A Python function that any thread may copy, call and destroy without the GIL.
class Callback {
 public:
  explicit Callback(nb::handle function);

  /// float() of what it returns.
  template <class... Arguments>
  [[nodiscard]] float number(const Arguments&... arguments) const {
    const nb::gil_scoped_acquire acquire;
    return static_cast<float>(static_cast<double>(nb::float_(nb::handle(function_.get())(arguments...))));
  }

  [[nodiscard]] bool accepts(const Id& id) const;
  void report(const Progress& progress) const;

 private:
  std::shared_ptr<PyObject> function_;
};

/// Empty for None.
[[nodiscard]] std::function<void(const Progress&)> progress_of(nb::handle function);

/// Makes an Error raise its class from nnmdb.errors.
void translate_errors();

}  // namespace nnmdb::python
