#pragma once

// From nodes to what an answer says of them.

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "engine/analysis/study.h"

namespace nnmdb::analysis {

/// A field's name as base/json_fields.h takes it. Throws ErrorKind::invalid_argument, which starts with
/// `role`.
std::string plain_field_name(const std::string& name, std::string_view role);

/// Reads the selected attributes of rows, on one thread.
class AttributeReader {
 public:
  /// Throws for a name that is not valid.
  AttributeReader(const query::Snapshot& snapshot, const std::vector<std::string>& select);

  [[nodiscard]] bool reads_any() const { return !select_.empty(); }
  [[nodiscard]] std::string selected(query::Place place);
  /// For rows in any order. The first call maps what the budget has room for.
  [[nodiscard]] query::Details details(query::Place place);

 private:
  const query::Snapshot& snapshot_;
  std::vector<std::string> select_;
  std::optional<query::RowFinder> rows_;
};

/// The ids of a study's rows, in working memory.
class RowNames {
 public:
  static constexpr std::size_t kRowBytes = sizeof(Node) + sizeof(query::Key);

  RowNames(Study& study, AttributeReader& reader);

  /// All nodes by ascending id. The caller may reorder them.
  [[nodiscard]] std::span<Node> by_id() const { return by_id_.span(); }

  [[nodiscard]] Id id(Node node) const {
    return keys_.size() != 0 ? Id(keys_[node]) : Id(reader_.details(rows_.place_of(node)).name);
  }
  [[nodiscard]] std::string attributes(Node node) const {
    return reader_.reads_any() ? reader_.selected(rows_.place_of(node)) : std::string();
  }

 private:
  const RowNumbers& rows_;
  AttributeReader& reader_;
  storage::Array<Node> by_id_;
  storage::Array<query::Key> keys_;  // Unless the ids are text.
};

/// What highest_first() takes of the working memory.
inline constexpr std::size_t kRankingRowBytes = sizeof(std::uint32_t);

/// Reorders `nodes` by descending score, and equal ones as they were. Returns the first `limit`. The scores
/// of the others become NaN, which stands for a row that is not in the answer.
std::span<const Node> highest_first(Study& study, std::span<Node> nodes, std::span<float> scores,
                                    std::optional<std::uint64_t> limit);

/// Calls visit(index) for each line of an answer, and reports the progress.
template <class Visit>
void for_each_line(std::size_t lines, const Visit& visit) {
  for (std::size_t line = 0; line < lines; ++line) {
    if (line % kRowsPerReport == 0) report("listing rows", line, lines);
    visit(line);
  }
}

}  // namespace nnmdb::analysis
