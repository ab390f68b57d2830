#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>

#include "engine/build/build_site.h"
#include "query/snapshot/live_segment.h"

namespace nnmdb::engine {

/// What a writer that has the turn gives to its revisions.
struct RevisionSite {
  BuildSite& build;
  const std::filesystem::path& directory;
  /// The number of a new file.
  std::function<std::uint64_t()> next_number;
  std::size_t segments;  ///< They share the memory for recent rows.
  const storage::TextSettings& text;
};

/// Gives rows of a segment new details, in a writer's copy of it.
///
/// While they are few they join the recent rows, which the catalog keeps. Otherwise all of those go into a
/// new revision file, which takes in the latest files that are small and not much larger than it.
class RevisionWriter {
 public:
  /// At most `rows` will be added.
  RevisionWriter(const RevisionSite& site, query::LiveSegment& part, std::size_t rows);
  RevisionWriter(const RevisionWriter&) = delete;
  RevisionWriter& operator=(const RevisionWriter&) = delete;
  ~RevisionWriter();

  /// By ascending slot. The attributes are valid, and the rest is as it was.
  void add(Slot slot, const query::Details& details);
  /// Only now the segment changes. A new file has been synced, but not its name.
  void finish();

 private:
  class File;

  void start_file();

  const RevisionSite& site_;
  query::LiveSegment& part_;
  std::size_t rows_;
  std::size_t room_;  // For recent rows.
  storage::SectionCursor stored_;
  Encoder batch_;
  std::string encoded_;
  std::unique_ptr<File> file_;
};

}  // namespace nnmdb::engine
