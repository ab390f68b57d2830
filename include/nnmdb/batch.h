#pragma once

#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/points.h"

namespace nnmdb {

/// Puts and erasures that Database::write() applies together. The last write of an id wins. A batch keeps
/// copies, and nothing is checked before it is written; an error's row then counts the puts.
class Batch {
 public:
  void put(Id id, Point point, std::string_view attributes = {});
  void erase(Id id) { erased_.insert(std::move(id)); }
  void clear() { *this = Batch(); }
  [[nodiscard]] bool empty() const { return ids_.empty() && erased_.empty(); }

 private:
  friend class Database;

  std::vector<Id> ids_;
  std::vector<Row> points_;
  std::vector<std::string> attributes_;
  std::set<Id> erased_;  // After the puts.
};

}  // namespace nnmdb
