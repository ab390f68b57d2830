// Reading what is left of a damaged database. It needs the catalog's manifest, and of each segment only the
// records and the details.

#include <deque>
#include <string>
#include <vector>

#include "engine/build/memory_plan.h"
#include "nnmdb/database.h"
#include "query/snapshot/snapshot.h"
#include "storage/catalog/catalog.h"
#include "storage/io/directory.h"
#include "storage/spill/text_sorter.h"

namespace nnmdb {
namespace {

constexpr std::size_t kRowsPerSalvageReport = 4096;

/// Sorts as the ids do.
std::string sort_key(query::RowId id) {
  std::string text(id.name);
  if (text.empty()) append_big_endian(text, static_cast<std::uint64_t>(id.key) ^ std::uint64_t{1} << 63);
  return text;
}

Options reading(Options options) {
  options.read_only = true;
  return options;
}

class Salvager {
 public:
  Salvager(const std::filesystem::path& path, const Options& options)
      : catalog_(storage::Catalog::open_for_salvage(path)),
        measure_(catalog_->settings().metric, catalog_->settings().dimensions, catalog_->settings().type),
        budget_(engine::MemoryPlan(reading(options), measure_).accounted, 0),
        buffer_(measure_, budget_) {
    result_.dimensions = measure_.dimensions();
    while (!open_parts(path)) {
      wrecks_.clear();
      result_.faults.clear();
      result_.lost_rows = 0;
    }
  }

  Salvage run(const std::function<void(const Row&)>& visit) {
    // The database's own directory may be full or read-only.
    std::error_code ignored;
    storage::TextSorter ids({budget_, disk_, std::filesystem::temp_directory_path(ignored)},
                            budget_.available() / 4);
    for (std::size_t part = 0; part < wrecks_.size(); ++part) list_rows(part, ids);
    buffer_.for_each_live(
        [&](Slot slot) { ids.add(sort_key(buffer_.id(slot)), wrecks_.size() << 32 | slot); });
    Row row;
    ids.drain([&](std::string_view /*id*/, std::uint64_t place) {
      if (result_.rows++ % kRowsPerSalvageReport == 0) report("reading rows", result_.rows - 1);
      const auto slot = static_cast<Slot>(place);
      if (place >> 32 == wrecks_.size()) {
        query::read_row(measure_, buffer_.row(slot), buffer_.details(slot), row);
      } else {
        query::read_row(measure_, wrecks_[place >> 32].records.at(slot),
                        wrecks_[place >> 32].details.at(slot), row);
      }
      visit(row);
    });
    return result_;
  }

 private:
  struct Wreck {
    Wreck(const std::filesystem::path& directory, const storage::Catalog::Reader& reader,
          const storage::SegmentEntry& entry, const query::RowMetric& measure, storage::Disk& disk,
          storage::Budget& budget)
        : dead(reader.dead_rows(entry, storage::SlotSet(budget))),
          file(storage::segment_path(directory, entry.number), entry.seal, disk,
               spare_directory(reader, entry.number)),
          records(file, query::section_of_rows(file, measure)),
          details(file, nullptr) {}

    /// Empty if it is the copy that is damaged.
    static Bytes spare_directory(const storage::Catalog::Reader& reader, std::uint64_t number) {
      try {
        return reader.directory(number);
      } catch (const Error&) {
        return {};
      }
    }

    storage::SlotSet dead;
    storage::SegmentFile file;
    storage::SectionCursor records;
    query::LiveDetailCursor details;
  };

  /// False if a file could not be opened because a writer has replaced it meanwhile.
  bool open_parts(const std::filesystem::path& path) {
    const storage::Catalog::Reader reader(*catalog_);
    const storage::Manifest manifest = reader.manifest();
    for (const storage::SegmentEntry& entry : manifest.segments) {
      const std::size_t faults = result_.faults.size();
      if (survives([&] { wrecks_.emplace_back(path, reader, entry, measure_, disk_, budget_); })) {
        open_revisions(path, reader, entry, wrecks_.back());
      } else {
        result_.lost_rows += entry.rows - entry.dead_rows;
      }
      if (result_.faults.size() > faults && has_been_replaced(entry)) return false;
    }
    for (std::uint64_t batch = manifest.first_batch; batch < manifest.next_batch; ++batch) {
      if (!survives([&] { buffer_.apply(reader.batch(batch), batch, storage::catalog_path(path).string()); }))
        result_.faults.back() += "; rows that this write replaced or deleted may be back";
    }
    return true;
  }

  [[nodiscard]] bool has_been_replaced(const storage::SegmentEntry& entry) const {
    const auto listed = storage::Catalog::Reader(*catalog_).manifest().segments;
    const auto latest = std::ranges::find(listed, entry.number, &storage::SegmentEntry::number);
    return latest == listed.end() || latest->updates.files != entry.updates.files;
  }

  /// Of a sheet that cannot even be opened, nobody knows which rows it had.
  void open_revisions(const std::filesystem::path& path, const storage::Catalog::Reader& reader,
                      const storage::SegmentEntry& entry, Wreck& wreck) {
    if (entry.updates.empty()) return;
    const auto attempt = [&](const std::function<void()>& work) {
      if (!survives(work)) result_.faults.back() += "; rows may have their attributes from before an update";
    };
    query::Revisions::Files files;
    for (const storage::RevisionEntry& file : entry.updates.files) {
      attempt([&] {
        files.push_back(std::make_shared<query::RevisionFile>(storage::segment_path(path, file.number),
                                                              file.seal, entry.rows, disk_, budget_,
                                                              Wreck::spare_directory(reader, file.number)));
      });
    }
    query::RecentRows recent;
    for (std::uint32_t batch = 0; batch < entry.updates.batches; ++batch)
      attempt([&] {
        recent = recent.with(reader.update_batch(entry.number, batch), entry.rows,
                             storage::catalog_path(path).string(), budget_);
      });
    wreck.details = {wreck.file, std::make_shared<query::Revisions>(std::move(files), std::move(recent),
                                                                    nullptr, budget_)};
  }

  /// Whether the work met no damage.
  bool survives(const std::function<void()>& work, bool note = true) {
    try {
      work();
      return true;
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::corrupt && error.kind() != ErrorKind::io) throw;
      if (note) result_.faults.emplace_back(error.what());
      return false;
    }
  }

  void list_rows(std::size_t part, storage::TextSorter& ids) {
    Wreck& wreck = wrecks_[part];
    const std::uint64_t lost_before = result_.lost_rows;
    std::string key;
    for (Slot slot = 0; slot < wreck.records.size(); ++slot) {
      if (slot % kRowsPerSalvageReport == 0) report("checking rows", slot, wreck.records.size());
      if (wreck.dead.contains(slot)) continue;
      const auto read = [&] {
        key = sort_key({measure_.key(wreck.records.at(slot)), wreck.details.at(slot).name});
      };
      if (survives(read, result_.lost_rows == lost_before)) {
        ids.add(key, part << 32 | slot);
      } else {
        ++result_.lost_rows;
      }
    }
  }

  std::unique_ptr<storage::Catalog> catalog_;
  query::RowMetric measure_;
  storage::Disk disk_;
  storage::Budget budget_;
  query::Buffer buffer_;
  std::deque<Wreck> wrecks_;
  Salvage result_;
};

}  // namespace

Salvage Database::salvage(const std::filesystem::path& path, const std::function<void(const Row&)>& visit,
                          const Options& options) {
  ThreadLimit threads(1);
  const Task task{threads, options.interrupted, options.progress};
  const TaskScope scope(task);
  return Salvager(path, options).run(visit);
}

}  // namespace nnmdb
