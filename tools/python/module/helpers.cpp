#include "nnmdb/helpers.h"

#include "tools/python/module/handle.h"

namespace nnmdb::python {
namespace {

/// Returns use(a memoryview of the bytes), which Python cannot reach afterwards.
template <class Use>
auto lend(const std::byte* data, std::size_t size, int access, const Use& use) {
  return with_gil([&] {
    struct Loan {
      ~Loan() {
        Py_XDECREF(PyObject_CallMethod(view.ptr(), "release", nullptr));
        PyErr_Clear();
      }
      nb::object view;
    };
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): `access` says whether it may be written.
    PyObject* view = PyMemoryView_FromMemory(reinterpret_cast<char*>(const_cast<std::byte*>(data)),
                                             static_cast<Py_ssize_t>(size), access);
    if (view == nullptr) throw nb::python_error();
    const Loan loan{nb::steal(view)};
    return use(loan.view);
  });
}

WriteBytes writer_of(nb::handle file) {
  return [file](std::span<const std::byte> bytes) {
    lend(bytes.data(), bytes.size(), PyBUF_READ, [&](nb::handle view) { file.attr("write")(view); });
  };
}

ReadBytes reader_of(nb::handle file) {
  return [file](std::span<std::byte> out) {
    return lend(out.data(), out.size(), PyBUF_WRITE,
                [&](nb::handle view) { return nb::cast<std::size_t>(file.attr("readinto")(view)); });
  };
}

std::function<void()> method_of(nb::handle object, const char* name) {
  return [object, name] { with_gil([&] { object.attr(name)(); }); };
}

}  // namespace

void bind_helpers(nb::module_& module) {
  module.def("with_helpers", [](nb::handle helpers, std::size_t count, nb::handle work) {
    with_helpers({count, writer_of(helpers), method_of(helpers, "start"), method_of(helpers, "wait"),
                  reader_of(helpers)},
                 [&] { work(); });
  });
  module.def("run_errand", [](nb::handle errand, nb::handle answer, std::size_t threads) {
    released([&] { run_errand(reader_of(errand), writer_of(answer), threads); });
  });
}

}  // namespace nnmdb::python
