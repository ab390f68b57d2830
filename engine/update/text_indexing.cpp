#include "engine/update/text_indexing.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <utility>
#include <vector>

#include "engine/lsm/merge_notice.h"
#include "engine/lsm/pending_segments.h"
#include "engine/revision/text_file.h"
#include "query/filter/attributes.h"
#include "query/filter/field_name.h"
#include "query/text/stemmer.h"
#include "storage/runtime/job.h"

namespace nnmdb::engine {
namespace {

/// Each pass takes the segments that have come during the one before. Compaction indexes any later ones.
constexpr int kIndexingPasses = 3;

[[noreturn]] void refuse_text_fields(const std::string& cause) {
  throw Error(ErrorKind::invalid_argument, cause);
}

struct NewTextFile {
  std::uint64_t segment;
  storage::HeldFile file;
  storage::SegmentSeal seal;
};

bool has_revised_files(const query::LiveSegment& part) {
  return std::ranges::any_of(part.revision_files(), [](const auto& file) { return !file->is_text_file(); });
}

}  // namespace

storage::TextSettings text_settings_for(std::span<const TextField> fields, std::string_view language) {
  storage::TextSettings text{{fields.begin(), fields.end()}, query::language_named(language)};
  if (fields.size() > kMaxTextFields)
    refuse_text_fields(
        fmt::format("a text index can have at most {} fields, not {}", kMaxTextFields, fields.size()));
  std::vector<query::FieldName> names;
  for (const TextField& field : fields) {
    if (const std::size_t at = query::find_invalid_utf8(field.name); at != std::string_view::npos)
      refuse_text_fields(
          fmt::format("the name of text field {} is not UTF-8 at byte {}", names.size() + 1, at + 1));
    if (field.name.size() > kMaxIdBytes) {
      refuse_text_fields(fmt::format("the name of text field {} has {} bytes, but can have at most {}",
                                     names.size() + 1, field.name.size(), kMaxIdBytes));
    }
    const query::FieldName name = query::FieldName::parse(field.name, "a text field");
    if (!name.subscripts.empty()) {
      refuse_text_fields(fmt::format(
          "the text field {} has a subscript: name the list, whose texts are all indexed", field.name));
    }
    if (std::ranges::any_of(names, [&](const query::FieldName& other) { return name.is_same_as(other); }))
      refuse_text_fields(fmt::format("the text field {} is named twice", field.name));
    if (!storage::TextSettings::is_weight(field.weight)) {
      refuse_text_fields(fmt::format("the text field {} has the weight {}, but needs one from {} to {}",
                                     field.name, field.weight, kLeastTextWeight, kMostTextWeight));
    }
    names.push_back(name);
  }
  return fields.empty() ? storage::TextSettings() : text;
}

bool has_text_index(const query::Snapshot& snapshot, const storage::TextSettings& text) {
  return snapshot.settings.text == text &&
         std::ranges::all_of(snapshot.segments,
                             [&](const query::LiveSegment& part) { return part.has_text_index(text); });
}

void index_text(Ledger& ledger, BuildSite& site, Claims& claims, const storage::TextSettings& text) {
  static constexpr Stage kStages[] = {{"indexing text", 3}, {"copying a segment", 1}};
  const MergeNotice notice(ledger.directory);
  PendingSegments folds(ledger, site);
  std::vector<NewTextFile> files;
  std::set<std::uint64_t> done;
  for (int pass = 0; pass < kIndexingPasses; ++pass) {
    const query::Snapshot now = start_of_build(ledger);
    std::vector<query::LiveSegment> parts = now.segments;
    std::erase_if(parts, [&](const query::LiveSegment& part) {
      return done.contains(part.entry.number) || part.has_text_index(text) || !claims.try_claim(part);
    });
    if (parts.empty()) break;
    for (std::size_t rows = DataSize::of(parts).rows; const query::LiveSegment& part : parts) {
      const Job job(static_cast<double>(part.live_rows()) / static_cast<double>(rows), kStages);
      rows -= part.live_rows();
      done.insert(part.entry.number);
      if (text.empty() || has_revised_files(part)) {
        folds.fold(part, text);
        continue;
      }
      storage::HeldFile file = storage::HeldFile::for_segment(ledger.directory);
      const storage::SegmentSeal seal = write_text_file(site, *part.segment, text, file.path());
      files.push_back({part.entry.number, std::move(file), seal});
    }
  }
  folds.catch_up();
  WriteTransaction transaction(ledger);
  transaction.draft().settings.text = text;
  folds.publish(transaction);
  for (query::LiveSegment& part : transaction.draft().segments) {
    const auto found = std::ranges::find(files, part.entry.number, &NewTextFile::segment);
    if (found != files.end())
      attach_text_file(transaction.revision_site(site), found->file.path(), found->seal, part);
  }
  transaction.commit();
}

}  // namespace nnmdb::engine
