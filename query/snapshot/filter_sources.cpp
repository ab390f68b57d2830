#include "query/snapshot/filter_sources.h"

#include <algorithm>
#include <optional>
#include <utility>

namespace nnmdb::query {
namespace {

/// For each cut. Fewer terms are as quickly read as searched.
constexpr std::size_t kLeastSearchedInstants = 64;
/// The rows whose attributes are read are often far apart.
constexpr std::size_t kAttributeReadahead = 16 * kKiB;

class SegmentSource final : public FilterSource {
 public:
  explicit SegmentSource(const Segment& segment)
      : segment_(segment), terms_(segment.terms().cursor()), details_(segment.file(), kAttributeReadahead) {}

  [[nodiscard]] std::size_t size() const override { return segment_.size(); }

  void mark(Terms terms, storage::Bitmap& rows) override {
    for_each_run(terms, [&](Range run) { terms_->for_each_row(run, [&](Slot slot) { rows.insert(slot); }); });
  }

  void sift(Terms terms, const Sieve& sieve) override {
    for_each_run(terms, [&](Range run) { sift_each(run, sieve); });
  }

  void sift_instants(Terms terms, std::span<const Instant> cuts, const Sieve& sieve) override {
    for_each_run(terms, [&](Range run) {
      if (run.size() < kLeastSearchedInstants * cuts.size() || !segment_.terms().is_chronological(run))
        return sift_each(run, sieve);
      const auto sift_until = [&](const auto& reached) {
        const std::size_t end =
            first_where(run, [&](std::size_t index) { return reached(terms_->instant(index)); });
        sift_as_one({std::exchange(run.first, end), end}, sieve);
      };
      for (const Instant& cut : cuts) {
        sift_until([&](const std::optional<Instant>& instant) { return instant >= cut; });
        sift_until([&](const std::optional<Instant>& instant) { return instant > cut; });
      }
      sift_as_one(run, sieve);
    });
  }

  Slot row_with(Field field, const TextRange& facts, const std::function<bool(Slot)>& accept) override {
    return terms_ ? terms_->find_row(terms_->find(0, field, facts), accept) : kNoSlot;
  }

  std::string_view attributes(Slot slot) override { return details_.at(slot).attributes; }

  void mark_ids(std::span<const RowId> ids, storage::Bitmap& rows) override {
    IdFinder finder(segment_);
    for (const RowId id : ids) {
      if (const Slot slot = finder.find(id); slot != kNoSlot) rows.insert(slot);
    }
  }

  void mark_numbers(Key least, Key most, storage::Bitmap& rows) override {
    auto probe = segment_.ids();
    const auto key_at = [&](std::size_t place) -> Key { return load<IdEntry>(probe.at(place)).key; };
    Range run{0, size()};
    run.first = first_where(run, [&](std::size_t place) { return key_at(place) >= least; });
    run.last = first_where(run, [&](std::size_t place) { return key_at(place) > most; });
    auto index = segment_.ids(std::min(run.size() * sizeof(IdEntry), storage::SectionCursor::kScan));
    for_each_range(run, kTermsAtOnce, [&](Range some) {
      for (std::size_t place = some.first; place < some.last; ++place)
        rows.insert(segment_.checked(load<IdEntry>(index.at(place)).slot));
    });
  }

  void mark_names(const std::function<bool(std::string_view)>& passes, storage::Bitmap& rows) override {
    NameCursor names(segment_.file(), size());
    for (std::size_t done = 0; names.next(); ++done) {
      if (done % kTermsAtOnce == 0) checkpoint();
      if (passes(names.name())) rows.insert(names.slot());
    }
  }

 private:
  template <class Visit>
  void for_each_run(Terms terms, const Visit& visit) {
    if (!terms_) return;
    Range run;
    for (const Field field : terms.fields) {
      for (const TextRange& facts : terms.facts) {
        run = terms_->find(run.last, field, facts);
        if (run.size() > 0) visit(run);
      }
    }
  }

  void sift_each(Range run, const Sieve& sieve) {
    for_each_range(run, kTermsAtOnce, [&](Range some) {
      for (std::size_t index = some.first; index < some.last; ++index) sift_as_one({index, index + 1}, sieve);
    });
  }

  /// The first term stands for all.
  void sift_as_one(Range run, const Sieve& sieve) {
    if (storage::Bitmap* rows = run.size() == 0 ? nullptr : sieve(fact_of_term(terms_->term(run.first))))
      terms_->for_each_row(run, [&](Slot slot) { rows->insert(slot); });
  }

  const Segment& segment_;
  std::optional<TermCursor> terms_;
  DetailCursor details_;
};

class BufferSource final : public FilterSource {
 public:
  explicit BufferSource(const Buffer& buffer) : buffer_(buffer) {}

  [[nodiscard]] std::size_t size() const override { return buffer_.size(); }

  void mark(Terms terms, storage::Bitmap& rows) override {
    for_each_fact(terms, [&](std::string_view /*fact*/, Slot slot) { rows.insert(slot); });
  }

  void sift(Terms terms, const Sieve& sieve) override {
    for_each_fact(terms, [&](std::string_view fact, Slot slot) {
      if (storage::Bitmap* rows = sieve(fact)) rows->insert(slot);
    });
  }

  Slot row_with(Field field, const TextRange& facts, const std::function<bool(Slot)>& accept) override {
    for (Slot slot = 0; slot < size(); ++slot) {
      bool found = false;
      buffer_.for_each_term(slot, [&](std::string_view term) {
        found |= field_of_term(term) == field && facts.contains(fact_of_term(term));
      });
      if (found && accept(slot)) return slot;
    }
    return kNoSlot;
  }

  std::string_view attributes(Slot slot) override { return buffer_.details(slot).attributes; }

  void mark_ids(std::span<const RowId> ids, storage::Bitmap& rows) override {
    for (const RowId id : ids) {
      if (const Slot slot = buffer_.find(id); slot != kNoSlot) rows.insert(slot);
    }
  }

  void mark_numbers(Key least, Key most, storage::Bitmap& rows) override {
    for (const IdEntry& entry : buffer_.index()) {
      if (entry.key >= least && entry.key <= most) rows.insert(entry.slot);
    }
  }

  void mark_names(const std::function<bool(std::string_view)>& passes, storage::Bitmap& rows) override {
    buffer_.for_each_live([&](Slot slot) {
      if (passes(buffer_.details(slot).name)) rows.insert(slot);
    });
  }

 private:
  template <class Visit>
  void for_each_fact(Terms terms, const Visit& visit) const {
    for (Slot slot = 0; slot < size(); ++slot) {
      buffer_.for_each_term(slot, [&](std::string_view term) {
        if (!std::binary_search(terms.fields.begin(), terms.fields.end(), field_of_term(term))) return;
        const std::string_view fact = fact_of_term(term);
        const auto range =
            std::partition_point(terms.facts.begin(), terms.facts.end(),
                                 [&](const TextRange& one) { return fact.compare(one.last) >= 0; });
        if (range != terms.facts.end() && fact.compare(range->first) >= 0) visit(fact, slot);
      });
    }
  }

  const Buffer& buffer_;
};

}  // namespace

std::unique_ptr<FilterSource> filter_source(const Segment& segment) {
  return std::make_unique<SegmentSource>(segment);
}

std::unique_ptr<FilterSource> filter_source(const Buffer& buffer) {
  return std::make_unique<BufferSource>(buffer);
}

void for_each_source(const Snapshot& snapshot,
                     const std::function<void(FilterSource&, const storage::SlotSet&)>& visit) {
  if (snapshot.buffer.size() > 0) visit(*filter_source(snapshot.buffer), snapshot.buffer.dead());
  for (const LiveSegment& part : snapshot.segments) visit(*filter_source(*part.segment), part.dead);
}

bool has_field(const Snapshot& snapshot, const FieldName& name, const TextRange& facts) {
  bool found = false;
  for_each_source(snapshot, [&](FilterSource& source, const storage::SlotSet& dead) {
    if (found) return;
    for (const Field field : name.fields([&](Field object) { return source.has(object); }))
      found =
          found || source.row_with(field, facts, [&](Slot slot) { return !dead.contains(slot); }) != kNoSlot;
  });
  return found;
}

Filter filter_for(const Snapshot& snapshot, std::string_view text, const Params& params) {
  return {text, params, snapshot.ids,
          [&](const FieldName& name, const TextRange& facts) { return has_field(snapshot, name, facts); }};
}

}  // namespace nnmdb::query
