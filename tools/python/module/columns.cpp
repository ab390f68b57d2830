#include "tools/python/module/columns.h"

#include <array>

#include "tools/python/module/json_column.h"

namespace nnmdb::python {
namespace {

constexpr std::size_t kColumnBatchBytes = std::size_t{4} << 20;
/// Each takes room in every column, however few attributes it has.
constexpr std::size_t kColumnBatchRows = 2048;

template <class Container>
nb::bytes bytes_of(const Container& values) {
  return nb::bytes(values.data(), values.size() * sizeof(values[0]));
}

template <class Visit>
void for_each_line(const nb::bytes& text, Visit visit) {
  std::string_view rest(text.c_str(), text.size());
  for (std::size_t end = 0; (end = rest.find('\n')) != std::string_view::npos; rest.remove_prefix(end + 1))
    visit(rest.substr(0, end));
}

nb::tuple take_column(JsonColumn& column) {
  constexpr std::array kNames{"null",   "bool", "int64",  "uint64", "float64",
                              "string", "list", "struct", "empty",  "json"};
  const JsonColumn::Type type = column.type();
  nb::list members;
  if (type == JsonColumn::Type::list || type == JsonColumn::Type::object) {
    for (const auto& [key, member] : column.members())
      members.append(nb::make_tuple(to_text(key), member->has_only_absences(column), take_column(*member)));
  }
  const JsonColumn::Buffers buffers = column.take();
  return nb::make_tuple(kNames.at(static_cast<std::size_t>(type)), buffers.size, bytes_of(buffers.validity),
                        bytes_of(buffers.offsets), bytes_of(buffers.values), members);
}

}  // namespace

nb::object next_row_columns(Stream<Row>& stream) {
  Hits ids;
  std::string attributes;
  std::vector<std::int32_t> ends;
  std::string points;
  while (ids.size() < kColumnBatchRows && attributes.size() + points.size() < kColumnBatchBytes) {
    std::vector<Row> rows = stream.next();
    if (rows.empty()) break;
    for (Row& row : rows) {
      ids.push_back({std::move(row.id), 0});
      attributes.append(row.attributes.empty() ? std::string_view("{}") : row.attributes).append(1, '\n');
      const auto bytes =
          row.vector.empty() ? std::as_bytes(std::span(row.members)) : std::as_bytes(std::span(row.vector));
      points.append(reinterpret_cast<const char*>(bytes.data()), bytes.size());
      ends.push_back(static_cast<std::int32_t>(points.size() / sizeof(float)));
    }
  }
  if (ids.empty()) return nb::none();
  const IdKind kind = ids[0].id.is_text() ? IdKind::text : IdKind::integer;
  return nb::make_tuple(hit_arrays({&ids, 1}, ids.size(), true, kind)[0], bytes_of(attributes),
                        bytes_of(ends), bytes_of(points));
}

void bind_columns(nb::module_& module) {
  nb::class_<JsonColumn>(module, "JsonColumn")
      .def(nb::init<>())
      .def("survey",
           [](JsonColumn& column, const nb::bytes& lines) {
             for_each_line(lines, [&](std::string_view json) { column.survey(json); });
           })
      .def("build", [](JsonColumn& column, const nb::bytes& lines) {
        for_each_line(lines, [&](std::string_view json) { column.append(json); });
        return take_column(column);
      });
}

}  // namespace nnmdb::python
