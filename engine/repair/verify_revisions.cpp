#include "engine/repair/verify_revisions.h"

#include <fmt/core.h>

#include "engine/components/text_check.h"
#include "query/filter/attributes.h"
#include "storage/runtime/checksum.h"

namespace nnmdb::engine {
namespace {

void expect_same_row(const query::Details& revised, const query::Details& own, Slot slot,
                     const std::string& file) {
  if (revised.name != own.name || revised.whole != own.whole)
    storage::throw_damaged(file, fmt::format("its update of slot {} is for another row", slot));
}

/// As a ComponentCheck does, it compares the terms with the index by the sums of their hashes.
void verify_revision_file(const query::Segment& segment, const query::RevisionFile& revision) {
  const storage::SegmentFile& file = revision.file();
  file.check_all();
  query::DetailCursor own(segment.file());
  query::DetailCursor revised(file, storage::SectionCursor::kScan);
  TextCheck text(revision.text());
  for (Slot slot = 0; revision.is_text_file() && slot < segment.size(); ++slot)
    text.add(own.at(slot).attributes);
  std::uint64_t term_sum = 0;
  query::for_each_slot(revision.slots(), [&](Slot slot) {
    const query::Details details = revised.at(revision.place_of(slot));
    expect_same_row(details, own.at(slot), slot, file.name());
    try {
      query::for_each_term(details.attributes, [&](const std::string& term) {
        term_sum += storage::checksum(text_bytes(term), slot);
      });
    } catch (const Error& error) {
      storage::throw_damaged(file.name(),
                             fmt::format("the row at slot {} is invalid: {}", slot, error.cause()));
    }
    text.add(details.attributes);
  });
  text.finish();
  std::string last;
  revision.terms().for_each([&](std::string_view term, Slot slot) {
    if (term < last) storage::throw_damaged(file.name(), "its attribute index is out of order");
    term_sum -= storage::checksum(text_bytes(last = term), slot);
  });
  if (term_sum != 0) storage::throw_damaged(file.name(), "its attribute index does not match its rows");
}

}  // namespace

void verify_revisions(const query::LiveSegment& part, const std::string& catalog) {
  for (const auto& revision : part.revision_files()) verify_revision_file(*part.segment, *revision);
  query::DetailCursor own(part.segment->file());
  part.for_each_recent([&](Slot slot, const query::RecentRow& row) {
    expect_same_row(row.details(), own.at(slot), slot, catalog);
  });
}

}  // namespace nnmdb::engine
