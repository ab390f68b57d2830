#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "query/metric/row_id.h"

namespace nnmdb::query {

/// Where a row is in a listing, or was.
struct Position {
  /// Text ids are compared by their bytes, so their key is left 0.
  [[nodiscard]] RowId id() const { return {key, name}; }

  std::string value;  ///< An order key. Empty among rows that go by their id alone.
  Key key = 0;
  std::string name = {};
  Place place = {};
};

/// Without a position, the cursor is at the start. `order` says how the rows are ordered, in any form.
std::string cursor_of(const std::optional<Position>& position, std::string_view order);
/// Throws ErrorKind::invalid_argument unless cursor_of() has made it for this order.
std::optional<Position> position_of(std::string_view cursor, std::string_view order);

}  // namespace nnmdb::query
