#pragma once

#include <cstddef>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/id.h"

namespace nnmdb {

/// Puts and erasures that Database::write() applies together. The last write of an id wins. A batch keeps
/// copies, and nothing is checked before it is written; an error's row then counts the puts.
class Batch {
 public:
  void put(Id id, std::span<const float> vector, std::string_view attributes = {});
  void erase(Id id) { erased_.insert(std::move(id)); }
  void clear() { *this = Batch(); }
  [[nodiscard]] bool empty() const { return ids_.empty() && erased_.empty(); }

 private:
  friend class Database;

  std::vector<Id> ids_;
  std::vector<float> values_;
  std::vector<std::size_t> ends_;  // Of each put's values.
  std::vector<std::string> attributes_;
  std::set<Id> erased_;  // After the puts.
};

}  // namespace nnmdb
