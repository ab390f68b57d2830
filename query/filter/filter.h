#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "nnmdb/id.h"
#include "query/filter/condition.h"
#include "query/filter/filter_source.h"

namespace nnmdb::query {

/// A condition, with what its names mean in one snapshot.
class Filter {
 public:
  /// Says whether a live row of the snapshot has one of these facts in a field.
  using HasFacts = std::function<bool(const FieldName&, const TextRange& facts)>;

  /// Throws ErrorKind::invalid_argument, with the cause and the place.
  Filter(std::string_view text, const Params& params, IdKind ids, const HasFacts& has_facts);

  /// Filters of one database that have the same key take the same rows of a segment.
  [[nodiscard]] const std::string& key() const { return key_; }

  /// Whether the test is about the row's id, and not about an attribute.
  [[nodiscard]] bool is_on_id(const FieldTest& test) const { return means_row_id_ && test.field.is_id(); }
  void for_each_test(const std::function<void(const FieldTest&)>& visit) const;

  [[nodiscard]] storage::Bitmap evaluate(FilterSource& source, storage::Budget& budget) const {
    return evaluate(condition_, source, budget);
  }

 private:
  /// Gives the untyped ones their kind, and adds all to the key.
  void settle_parameters(Condition& condition, const HasFacts& has_facts);
  storage::Bitmap evaluate(const Condition& condition, FilterSource& source, storage::Budget& budget) const;

  Condition condition_;
  IdKind ids_;
  bool means_row_id_ = false;
  std::string key_;
};

}  // namespace nnmdb::query
