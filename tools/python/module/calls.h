#pragma once

// Calls between Python and the library: the GIL, Ctrl-C and exceptions.

#include <cxxabi.h>
#include <nanobind/nanobind.h>
#include <unistd.h>

#include <atomic>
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
  /// For a thread that works for Python without the GIL. The flag outlives it.
  static void stop_this_thread_when(const std::atomic<bool>& flag);

  void rethrow_if_raised() const {
    if (raised_) std::rethrow_exception(raised_);
  }

 private:
  SignalWatch* outer_;
  std::int64_t next_check_ms_ = 0;
  std::exception_ptr raised_;
};

/// Returns work(). An interpreter that is ending kills a daemon thread when that asks for the GIL, by an
/// unwinding that the library's frames cannot take. The thread is left to sleep instead.
template <class Work>
auto outliving_python(Work work) {
  try {
    return work();
  } catch (const abi::__forced_unwind&) {
    for (;;) ::pause();
  }
}

/// Returns work(), which runs with the GIL.
template <class Work>
auto with_gil(Work work) {
  struct Held {
    ~Held() {
      if (Py_IsInitialized() != 0) PyGILState_Release(state);
    }
    PyGILState_STATE state;
  };
  const Held held{outliving_python(PyGILState_Ensure)};
  return outliving_python(work);
}

/// Returns work(), which runs without the GIL.
template <class Work>
auto released(Work work) {
  struct Released {
    ~Released() {
      outliving_python([&] { PyEval_RestoreThread(state); });
    }
    PyThreadState* state;
  };
  const SignalWatch watch;
  try {
    const Released gil{PyEval_SaveThread()};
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
    return with_gil([&] {
      return static_cast<float>(static_cast<double>(nb::float_(nb::handle(function_.get())(arguments...))));
    });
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
