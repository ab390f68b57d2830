#pragma once

#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/param.h"
#include "nnmdb/points.h"

namespace nnmdb {

/// What an update makes of these attributes. The patch is a JSON merge patch (RFC 7396): an object whose
/// members replace those with their keys, where null removes one and an object is merged in the same way.
/// Throws ErrorKind::invalid_argument unless both could be a row's attributes.
[[nodiscard]] std::string merge_patch(std::string_view attributes, std::string_view patch);

/// Writes that Database::write() applies together, as if one after another: an update or a filter sees the
/// writes before it, and not those after it. A batch keeps copies, and nothing is checked before it is
/// written; an error's row then counts the puts.
class Batch {
 public:
  void put(Id id, Point point, std::string_view attributes = {});
  void erase(Id id) { erased_.insert(std::move(id)); }
  void erase_where(std::string_view where, const Params& params = {}) {
    steps_.push_back({ids_.size(), std::nullopt, std::string(where), params, std::nullopt});
  }
  void update(Id id, std::string_view patch) {
    steps_.push_back({ids_.size(), std::move(id), {}, {}, std::string(patch)});
  }
  void update_where(std::string_view where, std::string_view patch, const Params& params = {}) {
    steps_.push_back({ids_.size(), std::nullopt, std::string(where), params, std::string(patch)});
  }
  void clear() { *this = Batch(); }
  [[nodiscard]] bool empty() const { return ids_.empty() && erased_.empty() && steps_.empty(); }

 private:
  friend class Database;

  struct Step {
    std::size_t puts_before;
    std::optional<Id> id;  // Or else the rows that match the filter.
    std::string where;
    Params params;
    std::optional<std::string> patch;  // Or else it erases them.
  };

  std::vector<Id> ids_;
  std::vector<Row> points_;
  std::vector<std::string> attributes_;
  std::set<Id> erased_;  // After the puts.
  std::vector<Step> steps_;
};

}  // namespace nnmdb
