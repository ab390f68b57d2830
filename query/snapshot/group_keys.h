#pragma once

// Telling the rows of a snapshot apart by their value in one field.

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "query/filter/field_name.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

/// The same for equal values, however their JSON is spelled. It is the value's fact, but a list or an object
/// adds its JSON to that. Empty for null.
std::string fact_of_value(std::string_view json, std::string& scratch);

/// Gives a row's GroupKey without reading the row, so that a walk can pass over the lesser rows of a group.
/// Thread-safe.
class GroupKeys {
 public:
  /// Nothing unless all walks can use them, most rows are in small groups, and the budget can spare the
  /// columns.
  static std::optional<GroupKeys> if_useful(const Snapshot& snapshot, std::string_view field,
                                            storage::Budget& budget);

  [[nodiscard]] GroupKey of(Place place) const {
    if (place.part == Place::kBuffer) return of_attributes(snapshot_->buffer.details(place.slot).attributes);
    const Revisions* revisions = snapshot_->segments[place.part].revisions.get();
    if (revisions != nullptr && revisions->sheet_of(place.slot) == revisions->recent_sheet())
      return of_attributes(revisions->recent().find(place.slot)->details().attributes);
    return (*columns_[place.part])[place.slot];
  }

  /// Whether the group has so many rows in the key's segment that a walk needs them to get anywhere.
  static bool is_large(GroupKey key) { return (key & kLarge) != 0; }
  /// The same in every segment, and never 0.
  static GroupKey group(GroupKey key) { return key | kLarge; }

 private:
  static constexpr GroupKey kLarge = 1;

  GroupKeys(const Snapshot& snapshot, std::string_view field) : snapshot_(&snapshot), field_(field) {}

  static GroupKey of_fact(std::string_view fact);
  static std::shared_ptr<const GroupColumn> make_column(const LiveSegment& part, const FieldName& name,
                                                        storage::Budget& budget);
  [[nodiscard]] GroupKey of_attributes(std::string_view attributes) const;

  const Snapshot* snapshot_;
  std::string_view field_;
  std::vector<std::shared_ptr<const GroupColumn>> columns_;
};

}  // namespace nnmdb::query
