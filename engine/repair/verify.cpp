#include "engine/repair/verify.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "engine/components/all.h"
#include "engine/repair/verify_revisions.h"
#include "query/snapshot/id_order.h"
#include "storage/io/directory.h"

namespace nnmdb::engine {
namespace {

constexpr std::size_t kRowsPerReport = 4096;

void verify_directory_copies(storage::Catalog& catalog) {
  const storage::Catalog::Reader reader(catalog);
  for (const std::uint64_t number : reader.manifest().file_numbers())
    static_cast<void>(reader.directory(number));
}

void verify_ids(const query::Snapshot& snapshot, const std::string& catalog) {
  report("checking ids");
  std::optional<Id> last;
  query::for_each_id(snapshot, [&](query::RowId id, query::Place /*place*/) {
    if (std::exchange(last, id.owned()) == id.owned())
      storage::throw_damaged(catalog, fmt::format("two live rows have the id {}", last->to_string()));
    if (id.name.empty() && id.key > snapshot.manifest.highest_id)
      storage::throw_damaged(catalog, fmt::format("the id {} is above the highest", id.key));
  });
}

}  // namespace

void verify_segment(const query::Segment& segment, IdKind ids) {
  segment.file().check_all();
  std::vector<std::unique_ptr<ComponentCheck>> checks;
  for (const Component* component : all_components()) {
    if (auto check = component->verify(segment, ids)) checks.push_back(std::move(check));
  }
  auto rows = segment.rows(storage::SectionCursor::kScan);
  query::DetailCursor details(segment.file(), storage::SectionCursor::kScan);
  for (Slot slot = 0; slot < segment.size(); ++slot) {
    if (slot % kRowsPerReport == 0) report("checking rows", slot, segment.size());
    const std::byte* row = rows.at(slot);
    const query::Details own = details.at(slot);
    for (const auto& check : checks) check->check_row(slot, row, own);
  }
  for (const auto& check : checks) check->finish();
}

void verify(Ledger& ledger) {
  ledger.catalog.check();
  verify_directory_copies(ledger.catalog);
  const auto snapshot = SnapshotLoader(ledger.directory, ledger.catalog, ledger.opener).current();
  std::string faults;
  for (const query::LiveSegment& part : snapshot->segments) {
    try {
      verify_segment(*part.segment, snapshot->ids);
      verify_revisions(part, storage::catalog_path(ledger.directory).string());
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::corrupt) throw;
      faults.append(faults.empty() ? "" : "; ").append(error.what());
    }
  }
  if (!faults.empty()) throw Error(ErrorKind::corrupt, faults);
  verify_ids(*snapshot, storage::catalog_path(ledger.directory).string());
}

}  // namespace nnmdb::engine
