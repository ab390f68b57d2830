#pragma once

// Changes a database by an answer, in one commit. Others may have written since the answer's snapshot, so
// rows are found again by their ids. One that has another vector by then is left alone.

#include <cstdint>
#include <functional>
#include <string>

#include "engine/analysis/study.h"
#include "engine/lsm/flusher.h"
#include "engine/update/merge_patch.h"

namespace nnmdb::analysis {

/// The attribute that takes an answer. Each dot in its name leads into an object.
class SavedField {
 public:
  /// Throws ErrorKind::invalid_argument for a name that no attribute can have.
  explicit SavedField(std::string_view name);

  /// Whether saving it would change that field.
  [[nodiscard]] bool overlaps(std::string_view plain_name) const;

  /// Sets it to a JSON value, or removes it for an empty one. `out` is overwritten.
  void set(std::string_view attributes, std::string_view value, std::string& out) const;

 private:
  [[nodiscard]] std::string patch_for(std::string_view value) const;

  std::vector<std::string> keys_;
  std::string plain_name_;
  std::string opening_;
  engine::MergePatch removal_;
};

/// Gives each row of the study its value, or none for an empty text. The rows that match `where` but are not
/// in the study lose theirs too. Returns how many rows have one.
std::uint64_t save_answer(engine::Ledger& ledger, engine::Flusher& flusher, Study& study,
                          const SavedField& field, const query::Selection& matching,
                          const std::function<std::string(Node)>& value_of);

/// Erases each row whose original is another row, if that is still there. Returns how many.
std::uint64_t erase_copies(engine::Ledger& ledger, Study& study,
                           const std::function<Node(Node)>& original_of);

}  // namespace nnmdb::analysis
