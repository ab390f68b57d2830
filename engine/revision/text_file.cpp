#include "engine/revision/text_file.h"

#include <utility>

#include "engine/build/build_memory.h"
#include "engine/build/segment_builder.h"
#include "engine/components/text.h"
#include "storage/io/background_sync.h"
#include "storage/io/directory.h"

namespace nnmdb::engine {

storage::SegmentSeal write_text_file(BuildSite& site, const query::Segment& segment,
                                     const storage::TextSettings& text, const std::filesystem::path& path) {
  const storage::Section* details = segment.file().find_section(query::kDetailSection, 1);
  const std::size_t bytes = details != nullptr ? details->items : 0;
  check_free_space(site, 2 * bytes);  // The index, and the runs that it is merged from.
  storage::BackgroundSync sync(path);
  storage::SegmentSeal seal;
  {
    BuildMemory memory(site, 0, kMemoryToIndexByte * bytes, true);
    const graph::Context context{
        {memory.budget(), site.scratch.disk, site.scratch.directory, memory.spills()},
        memory.threads(),
        site.counters.distances};
    storage::SegmentWriter writer(path, memory.budget());
    static_cast<void>(text_component().fold({context, segment, nullptr, writer, text}));
    seal = writer.finish();
  }
  report("syncing");
  sync.finish();
  return seal;
}

void attach_text_file(const RevisionSite& site, const std::filesystem::path& path,
                      const storage::SegmentSeal& seal, query::LiveSegment& part) {
  const storage::RevisionEntry entry{site.next_number(), seal};
  const std::filesystem::path name = storage::segment_path(site.directory, entry.number);
  storage::rename_file(path, name);
  storage::Budget& budget = site.build.scratch.budget;
  query::Revisions::Files files{std::make_shared<query::RevisionFile>(name, seal, part.segment->size(),
                                                                      site.build.scratch.disk, budget)};
  std::vector<storage::RevisionEntry> entries{entry};
  for (std::size_t index = 0; index < part.revision_files().size(); ++index) {
    if (part.revision_files()[index]->is_text_file()) continue;
    files.push_back(part.revision_files()[index]);
    entries.push_back(part.entry.updates.files[index]);
  }
  part.revisions = std::make_shared<query::Revisions>(std::move(files), part.recent(), nullptr, budget);
  part.entry.updates.files = std::move(entries);
}

}  // namespace nnmdb::engine
