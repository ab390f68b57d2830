#include "engine/analysis/row_names.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/json_fields.h"
#include "query/filter/field_name.h"
#include "query/snapshot/id_order.h"
#include "storage/spill/sorter.h"

namespace nnmdb::analysis {

std::string plain_field_name(const std::string& name, std::string_view role) {
  if (name.empty()) throw Error(ErrorKind::invalid_argument, fmt::format("{} has an empty name", role));
  if (name.find('`') == std::string::npos) return name;
  return fmt::to_string(fmt::join(query::FieldName::parse(name, role).keys, "."));
}

AttributeReader::AttributeReader(const query::Snapshot& snapshot, const std::vector<std::string>& select)
    : snapshot_(snapshot) {
  for (const std::string& name : select) select_.push_back(plain_field_name(name, "select"));
}

std::string AttributeReader::selected(query::Place place) {
  return reads_any() ? keep_fields(details(place).attributes, select_) : std::string();
}

query::Details AttributeReader::details(query::Place place) {
  if (!rows_) {
    snapshot_.prepare_for_search();
    rows_.emplace(snapshot_);
  }
  return rows_->details(place);
}

RowNames::RowNames(Study& study, AttributeReader& reader)
    : rows_(study.rows()), reader_(reader), by_id_(study.working_array<Node>()) {
  if (study.snapshot().ids == IdKind::integer) keys_ = study.working_array<query::Key>();
  std::size_t found = 0;
  query::for_each_id(study.snapshot(), [&](query::RowId id, query::Place place) {
    const Node node = rows_.node_of(place);
    if (node == kNoNode || found++ >= by_id_.size()) return;
    by_id_[found - 1] = node;
    if (keys_.size() != 0) keys_[node] = id.key;
  });
  if (found != by_id_.size())
    storage::throw_damaged(study.site.scratch.directory.string(), "its ids do not fit its rows");
}

std::span<const Node> highest_first(Study& study, std::span<Node> nodes, std::span<float> scores,
                                    std::optional<std::uint64_t> limit) {
  const auto before = study.working_array<std::uint32_t>();
  std::uint32_t scored = 0;
  for (const Node node : nodes) {
    if (std::isnan(scores[node])) continue;
    before[node] = scored;
    nodes[scored++] = node;
  }
  const auto higher = [&](Node a, Node b) {
    return scores[a] != scores[b] ? scores[a] > scores[b] : before[a] < before[b];
  };
  const std::span<Node> first = nodes.first(std::min<std::uint64_t>(limit.value_or(scored), scored));
  std::nth_element(nodes.begin(), nodes.begin() + std::ssize(first), nodes.begin() + scored, higher);
  storage::sort_in_steps(first, higher);
  for (const Node node : nodes.first(scored).subspan(first.size()))
    scores[node] = std::numeric_limits<float>::quiet_NaN();
  return first;
}

}  // namespace nnmdb::analysis
