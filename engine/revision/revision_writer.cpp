#include "engine/revision/revision_writer.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "engine/build/build_memory.h"
#include "engine/components/attributes.h"
#include "engine/components/details.h"
#include "engine/components/text_builder.h"
#include "query/filter/attributes.h"
#include "storage/io/background_sync.h"
#include "storage/io/directory.h"
#include "storage/spill/text_sorter.h"

namespace nnmdb::engine {
namespace {

/// Every handle holds the recent rows, and a new filter looks at all their terms. Fewer make more small
/// files.
constexpr std::size_t kRecentBytesInAll = 512 * kKiB;
constexpr std::size_t kMostRecentBytes = 256 * kKiB;
constexpr std::size_t kLeastRecentBytes = 16 * kKiB;

/// A new file takes in an earlier one that has at most this many times its rows.
constexpr std::size_t kTakenInSize = 2;
/// A larger one is left for the fold, which bounds how long an update takes, unless there are this many.
constexpr std::size_t kYoungFileBytes = 8 * kMiB;
constexpr std::size_t kManyRevisionFiles = 16;

/// What the sorter of terms takes for each row, as a rule, beside the row's own bytes.
constexpr std::size_t kSortedBytesPerRow = 512;
/// For the writer and its three open sections, and for opening the sorter's runs.
constexpr std::size_t kRevisionWriterMemory = storage::SegmentWriter::kMemory + 3 * kMiB;

/// How many of the files stay as they are.
std::size_t files_left_alone(const query::LiveSegment& part, std::size_t rows) {
  const auto files = part.revision_files();
  std::size_t left = files.size();
  for (rows += part.recent().rows().size(); left > 0; rows += files[--left]->slots().size()) {
    const query::RevisionFile& latest = *files[left - 1];
    if (latest.is_text_file()) break;
    if (left < kManyRevisionFiles &&
        (latest.slots().size() > kTakenInSize * rows || latest.file().bytes() > kYoungFileBytes))
      break;
  }
  return left;
}

std::filesystem::path cleared(std::filesystem::path path) {
  // A change that was undone may have left it.
  std::error_code ignored;
  std::filesystem::remove(path, ignored);
  return path;
}

}  // namespace

class RevisionWriter::File {
 public:
  File(const RevisionSite& site, const query::LiveSegment& part, std::size_t rows)
      : site_(site),
        part_(part),
        left_alone_(files_left_alone(part, rows)),
        taken_in_(rows_taken_in()),
        next_taken_in_(query::next_slot(taken_in_, 0)),
        sort_memory_((rows + taken_in_.size()) *
                     (kSortedBytesPerRow + part.detail_bytes() / part.segment->size())),
        memory_(site.build, 0, sort_memory_, false),
        number_(site.next_number()),
        path_(cleared(storage::segment_path(site.directory, number_))),
        sync_(path_),
        writer_(path_, memory_.budget()),
        terms_(scratch(), memory_for_index()),
        details_(writer_),
        old_(part, storage::SectionCursor::kScan),
        slots_(site.build.scratch.budget) {
    if (!site.text.empty()) text_.emplace(site.text, scratch(), memory_for_index());
  }

  void add(Slot slot, std::string_view encoded) {
    take_in_before(slot);
    if (next_taken_in_ == slot) next_taken_in_ = query::next_slot(taken_in_, std::size_t{slot} + 1);
    write(slot, encoded);
  }

  /// Puts the file in place of the sheets that it has taken in.
  query::LiveSegment finish() {
    take_in_before(kNoSlot);
    details_.close();
    auto& listed = writer_.add_section(query::kRevisedSection, sizeof(Slot), storage::Section::kLookupChunk);
    query::for_each_slot(slots_, [&](Slot slot) { listed.append(bytes_of(slot)); });
    listed.close();
    TermWriter index(writer_);
    terms_.drain(
        [&](std::string_view term, std::uint64_t slot) { index.add(term, static_cast<Slot>(slot)); });
    index.close();
    if (text_) text_->write(writer_, slots_.size());
    const storage::SegmentSeal seal = writer_.finish();
    sync_.finish();

    storage::Budget& budget = site_.build.scratch.budget;
    query::LiveSegment revised = part_;
    revised.entry.updates.files.resize(left_alone_);
    revised.entry.updates.files.push_back({number_, seal});
    const auto kept = part_.revision_files().first(left_alone_);
    query::Revisions::Files files(kept.begin(), kept.end());
    files.push_back(std::make_shared<query::RevisionFile>(path_, seal, part_.segment->size(),
                                                          site_.build.scratch.disk, budget));
    revised.revisions =
        std::make_shared<query::Revisions>(std::move(files), query::RecentRows(), nullptr, budget);
    return revised;
  }

 private:
  [[nodiscard]] storage::Scratch scratch() {
    return {memory_.budget(), site_.build.scratch.disk, site_.build.scratch.directory, memory_.spills()};
  }
  /// For that of the terms, and again for that of the text.
  [[nodiscard]] std::size_t memory_for_index() {
    const std::size_t limit = memory_.budget().limit();
    return std::min(sort_memory_ + kMiB,
                    (limit - std::min(limit, kRevisionWriterMemory)) / (site_.text.empty() ? 2 : 5));
  }

  [[nodiscard]] storage::SlotSet rows_taken_in() const {
    storage::SlotSet slots(site_.build.scratch.budget);
    const auto take = [&](Slot slot) {
      if (!part_.dead.contains(slot)) slots.insert(slot);
    };
    for (const auto& file : part_.revision_files().subspan(left_alone_))
      query::for_each_slot(file->slots(), take);
    part_.for_each_recent([&](Slot slot, const query::RecentRow& /*row*/) { take(slot); });
    return slots;
  }

  void take_in_before(Slot slot) {
    for (; next_taken_in_ < slot;
         next_taken_in_ = query::next_slot(taken_in_, std::size_t{next_taken_in_} + 1))
      write(next_taken_in_, old_.encoded(next_taken_in_));
  }

  void write(Slot slot, std::string_view encoded) {
    const std::string_view attributes = query::Details::decode(encoded).value().attributes;
    if (text_) text_->add(static_cast<Slot>(slots_.size()), attributes);
    slots_.insert(slot);
    details_.add(encoded);
    query::for_each_term(attributes, [&](const std::string& term) { terms_.add(term, slot); });
  }

  const RevisionSite& site_;
  const query::LiveSegment& part_;
  std::size_t left_alone_;
  storage::SlotSet taken_in_;
  Slot next_taken_in_;
  std::size_t sort_memory_;
  BuildMemory memory_;
  std::uint64_t number_;
  std::filesystem::path path_;
  storage::BackgroundSync sync_;
  storage::SegmentWriter writer_;
  storage::TextSorter terms_;
  std::optional<TextBuilder> text_;
  DetailWriter details_;
  query::LiveDetailCursor old_;
  storage::SlotSet slots_;
};

RevisionWriter::RevisionWriter(const RevisionSite& site, query::LiveSegment& part, std::size_t rows)
    : site_(site),
      part_(part),
      rows_(rows),
      room_(std::clamp(kRecentBytesInAll / std::max<std::size_t>(site.segments, 1), kLeastRecentBytes,
                       kMostRecentBytes)),
      stored_(part.segment->rows()) {}

RevisionWriter::~RevisionWriter() = default;

void RevisionWriter::add(Slot slot, const query::Details& details) {
  details.encode(encoded_);
  if (!file_ && batch_.bytes().size() + encoded_.size() > room_) start_file();
  if (file_) return file_->add(slot, encoded_);
  query::RecentRow::encode(batch_, slot, site_.build.measure.key(stored_.at(slot)), encoded_);
}

void RevisionWriter::start_file() {
  file_ = std::make_unique<File>(site_, part_, rows_);
  for (Decoder in(batch_.bytes(), {}); !in.at_end();) {
    const query::RecentRow row = query::RecentRow::decode(in);
    file_->add(row.slot, row.encoded);
  }
}

void RevisionWriter::finish() {
  if (!file_) {
    if (batch_.bytes().empty()) return;
    storage::Budget& budget = site_.build.scratch.budget;
    query::RecentRows recent =
        part_.recent().with(batch_.bytes(), part_.segment->size(), part_.segment->file().name(), budget);
    if (recent.bytes() <= room_) {
      const auto files = part_.revision_files();
      part_.revisions =
          std::make_shared<query::Revisions>(query::Revisions::Files(files.begin(), files.end()),
                                             std::move(recent), part_.revisions.get(), budget);
      return;
    }
    start_file();
  }
  query::LiveSegment revised = file_->finish();
  file_.reset();
  part_ = std::move(revised);
}

}  // namespace nnmdb::engine
