#include "tools/python/module/calls.h"

#include <ctime>
#include <utility>

#include "tools/python/module/values.h"

namespace nnmdb::python {
namespace {

/// Taking the GIL can cost the 5 ms for which another thread may keep it.
constexpr std::int64_t kSignalCheckMs = 50;

thread_local SignalWatch* current_watch = nullptr;
thread_local const std::atomic<bool>* stop_flag = nullptr;

std::int64_t coarse_milliseconds() {
  timespec now{};
  ::clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
  return now.tv_sec * 1000 + now.tv_nsec / 1'000'000;
}

}  // namespace

SignalWatch::SignalWatch() : outer_(std::exchange(current_watch, this)) {}

SignalWatch::~SignalWatch() { current_watch = outer_; }

bool SignalWatch::is_on_this_thread() { return current_watch != nullptr; }

void SignalWatch::stop_this_thread_when(const std::atomic<bool>& flag) { stop_flag = &flag; }

bool SignalWatch::has_raised() {
  SignalWatch* watch = current_watch;
  if (watch == nullptr) return stop_flag != nullptr && *stop_flag;
  if (watch->raised_) return true;
  const std::int64_t now = coarse_milliseconds();
  if (watch->next_check_ms_ == 0) watch->next_check_ms_ = now + kSignalCheckMs;
  if (now < watch->next_check_ms_) return false;
  watch->next_check_ms_ = now + kSignalCheckMs;
  with_gil([&] {
    if (PyErr_CheckSignals() != 0) watch->raised_ = std::make_exception_ptr(nb::python_error());
  });
  return watch->raised_ != nullptr;
}

Callback::Callback(nb::handle function)
    : function_(function.inc_ref().ptr(), [](PyObject* object) {
        if (Py_IsInitialized() != 0) with_gil([&] { Py_DECREF(object); });
      }) {}

bool Callback::accepts(const Id& id) const {
  return with_gil([&] { return static_cast<bool>(nb::bool_(nb::handle(function_.get())(to_python(id)))); });
}

void Callback::report(const Progress& progress) const {
  with_gil([&] {
    nb::handle(function_.get())(to_text(progress.phase), progress.done, progress.total, progress.job_share);
  });
}

std::function<void(const Progress&)> progress_of(nb::handle function) {
  if (function.is_none()) return nullptr;
  return [callback = Callback(function)](const Progress& progress) {
    // The thread behind an iterator must never wait for the GIL.
    if (SignalWatch::is_on_this_thread()) callback.report(progress);
  };
}

void translate_errors() {
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const Error& error) {
      const nb::object raised =
          nb::module_::import_("nnmdb.errors")
              .attr("_from_library")(static_cast<int>(error.kind()), to_text(error.cause()),
                                     error.row() ? nb::cast(error.row().value_or(0)) : nb::none());
      PyErr_SetObject(raised.type().ptr(), raised.ptr());
    }
  });
}

}  // namespace nnmdb::python
