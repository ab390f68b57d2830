#pragma once

// The names in a database's directory, and the locks on them.
//
// | Locked           | Gives                                                           |
// |------------------|-----------------------------------------------------------------|
// | the directory    | the turn to write                                               |
// | a segment        | a claim: nobody else merges it                                  |
// | a merge's output | protection from remove_leftovers(); it is created with the turn |
// | the catalog      | see SharedFile                                                  |

#include <cstdint>
#include <filesystem>
#include <functional>
#include <span>
#include <vector>

#include "storage/io/file.h"

namespace nnmdb::storage {

std::filesystem::path catalog_path(const std::filesystem::path& directory);
/// A new catalog has this name until it is complete.
std::filesystem::path unfinished_catalog_path(const std::filesystem::path& directory);
std::filesystem::path segment_path(const std::filesystem::path& directory, std::uint64_t number);
/// The output of a merge that has claimed this segment, until it is published.
std::filesystem::path merge_path(const std::filesystem::path& directory, std::uint64_t number);
/// Where the build that writes `output` keeps a segment that it needs on the way.
std::filesystem::path side_path(const std::filesystem::path& output);
/// A name that no other spill file has, for file systems without O_TMPFILE.
std::filesystem::path spill_path(const std::filesystem::path& directory);

/// Of the segment files that are there, in no order.
std::vector<std::uint64_t> segment_numbers(const std::filesystem::path& directory);

/// The merges of segments whose outputs are locked, by processes that this one can see.
std::size_t running_merges(const std::filesystem::path& directory);

/// Removes what an interrupted writer left: segments other than those `kept`, the outputs of merges that
/// have ended, and spill files. Calls `secure` before it removes a segment. The caller has the turn to write.
void remove_leftovers(const std::filesystem::path& directory, std::span<const std::uint64_t> kept,
                      const std::function<void()>& secure);

}  // namespace nnmdb::storage
