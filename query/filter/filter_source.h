#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string_view>

#include "query/filter/instant.h"
#include "query/filter/terms.h"
#include "query/metric/row_id.h"
#include "query/text/text_query.h"
#include "storage/catalog/text_settings.h"
#include "storage/runtime/bitmap.h"

namespace nnmdb::query {

/// What a filter reads of the rows of a segment or of the buffer, dead ones included. For one thread.
class FilterSource {
 public:
  /// The terms of any of the fields whose fact is in any of the ranges. Both ascend, and do not overlap.
  struct Terms {
    std::span<const Field> fields;
    std::span<const TextRange> facts;
  };
  /// Chooses the bitmap for the rows of a term, or null.
  using Sieve = std::function<storage::Bitmap*(std::string_view fact)>;

  FilterSource() = default;
  FilterSource(const FilterSource&) = delete;
  FilterSource& operator=(const FilterSource&) = delete;
  virtual ~FilterSource() = default;

  [[nodiscard]] virtual std::size_t size() const = 0;

  /// Adds the rows that have one of the terms.
  virtual void mark(Terms terms, storage::Bitmap& rows) = 0;
  /// The same for terms that must each be looked at, which is slower.
  virtual void sift(Terms terms, const Sieve& sieve) = 0;
  /// The same, with a sieve that treats instants alike unless they are parted by one of the ascending `cuts`.
  virtual void sift_instants(Terms terms, std::span<const Instant> /*cuts*/, const Sieve& sieve) {
    sift(terms, sieve);
  }
  /// A row with one of the facts in the field, that `accept` takes. Or kNoSlot.
  virtual Slot row_with(Field field, const TextRange& facts, const std::function<bool(Slot)>& accept) = 0;
  /// Adds the rows that have all of some terms in a field of the text index, or each in any. False if it has
  /// no such index.
  virtual bool mark_words(const storage::TextSettings& /*index*/, std::optional<std::size_t> /*field*/,
                          std::span<const TextQuery::Term> /*terms*/, storage::Bitmap& /*rows*/) {
    return false;
  }
  /// Lasts until the next call. It is quickest for ascending slots.
  virtual std::string_view attributes(Slot slot) = 0;

  // These add rows by their ids, and may leave out dead ones of the buffer.

  /// The ids ascend.
  virtual void mark_ids(std::span<const RowId> ids, storage::Bitmap& rows) = 0;
  /// Integer ids from `least` to `most`.
  virtual void mark_numbers(Key least, Key most, storage::Bitmap& rows) = 0;
  /// Text ids within the range that pass.
  virtual void mark_names(const TextRange& names, const std::function<bool(std::string_view)>& passes,
                          storage::Bitmap& rows) = 0;

  bool has(Field field) {
    return row_with(field, facts_of_values(), [](Slot /*slot*/) { return true; }) != kNoSlot;
  }
};

}  // namespace nnmdb::query
