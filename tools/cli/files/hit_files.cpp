#include "tools/cli/files/hit_files.h"

#include "nnmdb/error.h"

namespace nnmdb::cli {

std::int64_t number_for_npy(const Id& id) {
  if (id.is_text())
    throw Error(ErrorKind::invalid_argument,
                "the database has text ids, which an .npy file of int64 cannot hold; use CSV or JSON Lines");
  return id.number();
}

HitFiles::HitFiles(const HitPaths& paths, std::size_t k, std::uint64_t expected_rows) {
  if (!paths.ids.empty()) ids_.emplace(paths.ids, k, expected_rows);
  if (!paths.distances.empty()) distances_.emplace(paths.distances, k, expected_rows);
}

void HitFiles::write(std::span<const Hit> hits) {
  id_row_.clear();
  distance_row_.clear();
  for (const Hit& hit : hits) {
    if (ids_) id_row_.push_back(number_for_npy(hit.id));
    distance_row_.push_back(hit.distance);
  }
  if (ids_) ids_->write(id_row_);
  if (distances_) distances_->write(distance_row_);
}

void HitFiles::publish() {
  if (ids_) ids_->finish();
  if (distances_) distances_->finish();
  if (ids_) ids_->publish();
  if (distances_) distances_->publish();
}

}  // namespace nnmdb::cli
