#include "engine/build/user_rows.h"

#include <fmt/core.h>

#include "base/counted.h"
#include "query/filter/attributes.h"

namespace nnmdb::engine {
namespace {

[[noreturn]] void refuse_row(std::size_t row, const std::string& cause) {
  throw Error(ErrorKind::invalid_argument, row, cause);
}

void check_name(std::size_t row, std::string_view name) {
  if (name.size() > kMaxIdBytes)
    refuse_row(row, fmt::format("the id has {} bytes, but can have at most {}", name.size(), kMaxIdBytes));
  if (const std::size_t at = query::find_invalid_utf8(name); at != std::string_view::npos)
    refuse_row(row, fmt::format("the id is not UTF-8 at byte {}", at + 1));
}

void check_attributes(std::size_t row, std::string_view attributes) {
  try {
    query::for_each_term(attributes, [](const std::string& /*term*/) {});
  } catch (const Error& error) {
    refuse_row(row, error.what());
  }
}

}  // namespace

void check_kind(Ids ids, IdKind kind) {
  for (std::size_t row = 0; row < ids.size(); ++row) {
    const std::string* text = ids.text(row);
    if (text != nullptr && kind == IdKind::integer)
      refuse_row(row, "the id is text, but the database has integer ids");
    if (text == nullptr && kind == IdKind::text)
      refuse_row(row, "the id is an integer, but the database has text ids");
    if (text != nullptr && text->empty()) refuse_row(row, "the id is empty");
  }
}

void Write::check(const query::RowMetric& measure, IdKind kind) const {
  measure.check(points, query::RowMetric::Use::row);
  if (ids.size() != points.size())
    throw Error(ErrorKind::invalid_argument,
                fmt::format("{}, but {}", counted(ids.size(), "id"), counted(points.size(), "vector")));
  if (!attributes.empty() && attributes.size() != ids.size()) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("{}, but attributes for {}", counted(ids.size(), "id"),
                            counted(attributes.size(), "row")));
  }
  check_kind(ids, kind);
  check_kind(erased, kind);
  for (std::size_t row = 0; row < ids.size(); ++row) {
    if (kind == IdKind::text) check_name(row, *ids.text(row));
    if (!attributes.empty()) check_attributes(row, attributes[row]);
  }
}

query::Details Write::encode(const query::RowMetric& measure, std::size_t index, std::byte* row,
                             Scratch& scratch) const {
  const auto id = query::RowId::of(ids, index);
  scratch.attributes = attributes.empty() ? "" : query::without_spaces(attributes[index]);
  return {id.name, scratch.attributes, measure.write_row(id.key, points[index], row, scratch.members)};
}

}  // namespace nnmdb::engine
