#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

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
  Filter(std::string_view text, const Params& params, IdKind ids, const HasFacts& has_facts,
         const storage::TextSettings& index = {});

  /// Takes the rows that have no boolean, number or text in an attribute.
  static Filter without_scalar(const FieldName& name, std::string_view spelling);

  /// Filters of one database that have the same key take the same rows of a segment.
  [[nodiscard]] const std::string& key() const { return key_; }

  /// Whether the test is about the row's id, and not about an attribute.
  [[nodiscard]] bool is_on_id(const FieldTest& test) const {
    return means_row_id_ && test.field.is_id() && !test.is_beyond_terms();
  }
  /// A test within ANY or ALL comes with the name of the list, and any other with null.
  void for_each_test(const std::function<void(const FieldTest&, const FieldName* list)>& visit) const;

  [[nodiscard]] storage::Bitmap evaluate(FilterSource& source, storage::Budget& budget) const {
    return evaluate(condition_, source, budget, nullptr);
  }

 private:
  Filter(Condition condition, std::string key) : condition_(std::move(condition)), key_(std::move(key)) {}

  /// Gives the untyped ones their kind, and adds all to the key.
  void settle_parameters(Condition& condition, const FieldName* list, const HasFacts& has_facts);
  // With `within`, these may be wrong about other rows.
  storage::Bitmap evaluate(const Condition& condition, FilterSource& source, storage::Budget& budget,
                           const storage::Bitmap* within) const;
  storage::Bitmap evaluate_all(const std::vector<Condition>& parts, FilterSource& source,
                               storage::Budget& budget, const storage::Bitmap* within) const;

  Condition condition_;
  IdKind ids_ = IdKind::integer;
  bool means_row_id_ = false;
  std::string key_;
};

}  // namespace nnmdb::query
