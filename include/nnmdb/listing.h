#pragma once

// Rows by filter and in order, and what their fields hold.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "nnmdb/param.h"
#include "nnmdb/points.h"

namespace nnmdb {

struct ScanOptions {
  /// As in SearchOptions.
  std::string where = {};
  Params params = {};
  /// Start after the row with this id. By id, there need be no such row. By a field, its value says where it
  /// is, and there is none once it has been deleted: use `cursor` if rows may change.
  std::optional<Id> after = std::nullopt;
  std::optional<std::uint64_t> limit = std::nullopt;
  /// A field, or nothing for the id. Booleans come before numbers, and those before texts, of which 256 bytes
  /// count and dates go by their instant. Equal values go by id. Rows without such a value come last.
  std::string order_by = {};
  /// Turns the values and the ids around. Rows without a value still come last.
  bool descending = false;
  /// Otherwise rows come without their vector or set.
  bool vectors = true;
  /// Go on where a call with the same order has ended, whatever has been written since.
  std::string cursor = {};
  /// The attributes that the row `after` had when it was seen, which then say where it is.
  std::optional<std::string> after_attributes = std::nullopt;
};

struct Page {
  std::vector<Row> rows;
  /// For the next page. Empty if there are no more rows. It has only letters and digits.
  std::string cursor;
};

struct ValueCount {
  std::string value;  ///< As JSON.
  std::uint64_t rows = 0;

  friend bool operator==(const ValueCount&, const ValueCount&) = default;
};

struct FieldInfo {
  std::string name;  ///< As a filter spells it.
  /// Those that its values have, of "boolean", "number", "text", "list", "object" and "null".
  std::vector<std::string> kinds;
  std::uint64_t rows = 0;  ///< In which it is not null.
  std::string example;     ///< One of its values, as JSON.
};

}  // namespace nnmdb
