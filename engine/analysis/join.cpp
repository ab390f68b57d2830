#include "engine/analysis/join.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "engine/analysis/cross_search.h"
#include "query/filter/attributes.h"

namespace nnmdb::analysis {
namespace {

/// The pairs of the next ids are fetched from the table together, in this much memory and this much more for
/// each row. More saves reads of a table on disk.
constexpr std::size_t kFetchMemory = 1 * kMiB;
constexpr std::size_t kFetchRowBytes = 8;

Need need_of_join(const query::RowMetric& measure, bool opens_other) {
  return {"join", sizeof(std::uint32_t), RowNames::kRowBytes + kFetchRowBytes,
          opens_other ? OtherDatabase::least_memory(measure) : 0};
}

}  // namespace

Join::Join(engine::BuildSite& site, const std::shared_ptr<const query::Snapshot>& snapshot,
           const std::optional<Targets>& open, const std::filesystem::path& path, const JoinOptions& options,
           const Visitor<JoinedPair>& visit)
    : study(site, snapshot, select_rows(*snapshot, options.where, options.params, site.scratch.budget),
            need_of_join(site.measure, !open)),
      saves_lists_(options.k > 1),
      catalog_(open ? nullptr : storage::Catalog::open(path, std::nullopt)),
      ends_(study.answer_array<std::uint32_t>()) {
  check_joinable(site.scratch.directory, snapshot->settings, path,
                 open ? open->snapshot->settings : catalog_->settings());
  AttributeReader reader(*snapshot, options.select);
  const Targets& targets = targets_.emplace(open ? *open : other_.emplace(site, path, *catalog_).targets());
  target_reader_.emplace(*targets.snapshot, options.select);

  TableWriter<Target> table(study);
  std::vector<Target> found;
  Node next = 0;
  search_across(study, targets, options, [&](std::span<const query::Nearest::Entry> nearest) {
    found.clear();
    for (const query::Nearest::Entry& entry : nearest)
      found.push_back({entry.key, entry.place, site.measure.distance(entry.score)});
    table.append(found);
    if (table.size() > std::numeric_limits<std::uint32_t>::max())
      throw Error(ErrorKind::invalid_argument,
                  "a join can have 4 billion pairs at most: lower k, or use a filter");
    ends_[next++] = static_cast<std::uint32_t>(table.size());
  });
  table_ = table.finish();
  if (visit) list(reader, visit);
  table_.work_within(site.scratch.budget);
}

Id Join::id_of(const Target& target) {
  return targets_->snapshot->ids == IdKind::text ? Id(target_reader_->details(target.place).name)
                                                 : Id(target.key);
}

void Join::list(AttributeReader& reader, const Visitor<JoinedPair>& visit) {
  const RowNames names(study, reader);
  const std::span<const Node> by_id = names.by_id();
  const std::size_t capacity =
      (kFetchMemory + kFetchRowBytes * study.size()) / (sizeof(Target) + sizeof(storage::Pick));
  const storage::Array<storage::Pick> picks(study.working(), table_.resident() ? 0 : capacity);
  const storage::Array<Target> fetched(study.working(), picks.size());
  std::size_t taken = 0;
  std::size_t held = 0;
  // Goes on from the pair at `pair` in the table, of the row at `line`.
  const auto fetch = [&](std::size_t line, std::size_t pair) {
    for (taken = held = 0; held < capacity;) {
      if (pair < targets_of(by_id[line]).last) {
        picks[held] = {static_cast<std::uint32_t>(pair++), static_cast<std::uint32_t>(held)};
        ++held;
      } else if (++line < by_id.size()) {
        pair = targets_of(by_id[line]).first;
      } else {
        break;
      }
    }
    std::ranges::sort(picks.span().first(held), {}, &storage::Pick::from);
    table_.gather(picks.span().first(held),
                  {reinterpret_cast<std::byte*>(fetched.data()), 0, sizeof(Target)});
  };

  JoinedPair shown;
  for_each_line(by_id.size(), [&](std::size_t line) {
    const Range pairs = targets_of(by_id[line]);
    if (pairs.size() == 0) return;
    shown.source = names.id(by_id[line]);
    shown.attributes = names.attributes(by_id[line]);
    for (std::size_t pair = pairs.first; pair < pairs.last; ++pair) {
      if (!table_.resident() && taken == held) fetch(line, pair);
      const Target target = table_.resident() ? load<Target>(table_.rows()[pair]) : fetched[taken++];
      shown.target = id_of(target);
      shown.distance = target.distance;
      if (reader.reads_any()) shown.target_attributes = target_reader_->selected(target.place);
      visit(shown);
    }
  });
}

std::string Join::saved(Node node) {
  if (!cursor_) cursor_.emplace(table_);
  std::string json;
  cursor_->for_each(targets_of(node), [&](const Target& target) {
    const Id id = id_of(target);
    json.append(json.empty() ? "" : ",").append(id.is_text() ? query::json_text(id.text()) : id.to_string());
  });
  return saves_lists_ && !json.empty() ? '[' + json + ']' : json;
}

}  // namespace nnmdb::analysis
