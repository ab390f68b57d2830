#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "query/metric/row_id.h"
#include "query/metric/row_metric.h"
#include "query/segment/details.h"

namespace nnmdb::engine {

/// What a merge changes in the rows of one other database: their ids, and an attribute that names it.
/// Its calls throw ErrorKind::invalid_argument for a row that cannot take the change.
class Renaming {
 public:
  /// The rows come from the database `origin`. There is an offset or a prefix, or neither, and `tag` may be
  /// empty.
  Renaming(std::string origin, std::int64_t offset, std::string prefix, std::string tag);

  [[nodiscard]] bool changes_rows() const { return offset_ != 0 || !prefix_.empty() || adds_tag(); }
  [[nodiscard]] bool adds_tag() const { return !tag_.empty(); }

  /// Lasts until the next call.
  query::RowId id(query::RowId old);
  /// Gives a stored row its new key, and encodes its new details into `out`.
  void rewrite(const query::RowMetric& measure, std::byte* row, query::Details details, std::string& out);

 private:
  std::string_view tagged(query::RowId old, std::string_view attributes);
  [[noreturn]] void refuse(query::RowId old, const std::string& cause) const;

  std::string origin_;
  std::int64_t offset_;
  std::string prefix_;
  std::string tag_;
  std::string member_;  // The tag and its value, as JSON.
  std::string name_;
  std::string attributes_;
};

}  // namespace nnmdb::engine
