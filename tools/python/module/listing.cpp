// Pages and streams of rows, counts by value, and fields.

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include "tools/python/module/columns.h"
#include "tools/python/module/handle.h"
#include "tools/python/module/json_objects.h"
#include "tools/python/module/stream.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {
namespace {

/// From nnmdb._listing.scan_options().
ScanOptions scan_options_of(const nb::tuple& given) {
  ScanOptions options{.where = nb::cast<std::string>(given[0]),
                      .params = params_of(given[1]),
                      .limit = nb::cast<std::optional<std::uint64_t>>(given[3]),
                      .order_by = nb::cast<std::string>(given[4]),
                      .descending = nb::cast<bool>(given[5]),
                      .vectors = nb::cast<bool>(given[6]),
                      .cursor = nb::cast<std::string>(given[7]),
                      .after_attributes = nb::cast<std::optional<std::string>>(given[8])};
  if (!given[2].is_none()) options.after = IdsArgument(given[2]).get()[0];
  return options;
}

nb::list row_objects(const std::vector<Row>& rows, bool vectors, const nb::tuple& form) {
  JsonObjects json(form[2]);
  nb::list list;
  for (const Row& row : rows) {
    list.append(record_of(form, {to_python(row.id), vectors ? point_array(row) : nb::none(),
                                 row.attributes.empty() ? nb::dict() : json.of(row.attributes)}));
  }
  return list;
}

nb::object page_of_rows(const Handle& handle, const nb::tuple& given, const nb::tuple& form) {
  const ScanOptions options = scan_options_of(given);
  const Page page = handle.read([&](const View& view) { return view.page(options); });
  return nb::make_tuple(row_objects(page.rows, options.vectors, form), to_text(page.cursor));
}

Stream<Row> stream_of_rows(const Handle& handle, const nb::tuple& given) {
  return Stream<Row>([options = scan_options_of(given), moment = handle.read([](const View& view) {
    return view.snapshot();
  })](const auto& emit) {
    moment.scan(options, [&](const Row& row) {
      emit(row, (row.vector.size() + row.members.size()) * sizeof(float) + row.attributes.size());
    });
  });
}

nb::list counts_by_value(const Handle& handle, const std::string& field, const std::string& where,
                         nb::handle params, nb::handle decode) {
  const std::vector<ValueCount> counts = handle.read(
      [&, values = params_of(params)](const View& view) { return view.count_by(field, where, values); });
  JsonObjects json(decode);
  nb::list list;
  for (const ValueCount& count : counts) list.append(nb::make_tuple(json.of(count.value), count.rows));
  return list;
}

nb::list field_tuples(const Handle& handle, const std::string& where, nb::handle params, nb::handle decode) {
  const std::vector<FieldInfo> fields =
      handle.read([&, values = params_of(params)](const View& view) { return view.fields(where, values); });
  JsonObjects json(decode);
  nb::list list;
  for (const FieldInfo& field : fields) {
    nb::list kinds;
    for (const std::string& kind : field.kinds) kinds.append(to_text(kind));
    list.append(nb::make_tuple(to_text(field.name), kinds, field.rows, json.of(field.example)));
  }
  return list;
}

}  // namespace

void bind_listing(nb::module_& module, nb::class_<Handle>& handle) {
  nb::class_<Stream<Row>>(module, "RowStream")
      .def("next_columns", next_row_columns)
      .def("next", [](Stream<Row>& stream, bool vectors, const nb::tuple& form) {
        return row_objects(stream.next(), vectors, form);
      });
  handle.def("scan", stream_of_rows);
  handle.def("page", page_of_rows);
  handle.def("count_by", counts_by_value);
  handle.def("fields", field_tuples);
}

}  // namespace nnmdb::python
