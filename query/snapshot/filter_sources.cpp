#include "query/snapshot/filter_sources.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "base/json_fields.h"
#include "query/filter/row_matching.h"
#include "query/snapshot/buffer_terms.h"
#include "query/snapshot/text_sheet.h"

namespace nnmdb::query {
namespace {

/// For each cut. Fewer terms are as quickly read as searched.
constexpr std::size_t kLeastSearchedInstants = 64;
/// The rows whose attributes are read are often far apart.
constexpr std::size_t kAttributeReadahead = 16 * kKiB;

/// Has a text index if it is given a sheet.
class SheetSource : public FilterSource {
 public:
  bool mark_words(const storage::TextSettings& index, std::optional<std::size_t> field,
                  std::span<const TextQuery::Term> terms, storage::Bitmap& rows) override {
    if (text) text->mark(index, field, terms, rows);
    return text.has_value();
  }

  std::optional<TextSheet> text;
};

class SegmentSource final : public SheetSource {
 public:
  /// Of a revision file, or else of the segment's own sheet.
  SegmentSource(const Segment& segment, const RevisionFile* revision)
      : segment_(segment),
        revision_(revision),
        index_(revision != nullptr ? revision->terms() : segment.terms()),
        terms_(index_.cursor()),
        details_(index_.file(), kAttributeReadahead) {}

  [[nodiscard]] std::size_t size() const override { return segment_.size(); }

  void mark(Terms terms, storage::Bitmap& rows) override {
    for_each_run(terms, [&](Range run) { terms_->for_each_row(run, [&](Slot slot) { rows.insert(slot); }); });
  }

  void sift(Terms terms, const Sieve& sieve) override {
    for_each_run(terms, [&](Range run) { sift_each(run, sieve); });
  }

  void sift_instants(Terms terms, std::span<const Instant> cuts, const Sieve& sieve) override {
    for_each_run(terms, [&](Range run) {
      if (run.size() < kLeastSearchedInstants * cuts.size() || !index_.is_chronological(run))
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

  std::string_view attributes(Slot slot) override {
    if (revision_ == nullptr) return details_.at(slot).attributes;
    return revision_->slots().contains(slot) ? details_.at(revision_->place_of(slot)).attributes : "";
  }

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

  void mark_names(const TextRange& names, const std::function<bool(std::string_view)>& passes,
                  storage::Bitmap& rows) override {
    NameStretches stretches(segment_);
    const std::size_t last = stretches.find(names.last);
    for (std::size_t stretch = stretches.find(names.first); stretch <= last; ++stretch) {
      checkpoint();
      stretches.for_each(stretch, [&](std::string_view name, Slot slot) {
        if (names.contains(name) && passes(name)) rows.insert(slot);
      });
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
  const RevisionFile* revision_;
  const TermIndex& index_;
  std::optional<TermCursor> terms_;
  DetailCursor details_;
};

/// For rows whose terms are in no order. `Rows::for_each_term(visit, found)` calls visit(term, slot), and may
/// stop once `found` is a slot.
template <class Rows>
class UnsortedSource : public SheetSource {
 public:
  void mark(Terms terms, storage::Bitmap& rows) override {
    for_each_fact(terms, [&](std::string_view /*fact*/, Slot slot) { rows.insert(slot); });
  }

  void sift(Terms terms, const Sieve& sieve) override {
    for_each_fact(terms, [&](std::string_view fact, Slot slot) {
      if (storage::Bitmap* rows = sieve(fact)) rows->insert(slot);
    });
  }

  Slot row_with(Field field, const TextRange& facts, const std::function<bool(Slot)>& accept) override {
    Slot found = kNoSlot;
    static_cast<const Rows&>(*this).for_each_term(
        [&](std::string_view term, Slot slot) {
          if (found == kNoSlot && field_of_term(term) == field && facts.contains(fact_of_term(term)) &&
              accept(slot))
            found = slot;
        },
        found);
    return found;
  }

 private:
  friend Rows;
  UnsortedSource() = default;

  template <class Visit>
  void for_each_fact(Terms terms, const Visit& visit) const {
    static_cast<const Rows&>(*this).for_each_term(
        [&](std::string_view term, Slot slot) {
          if (!std::binary_search(terms.fields.begin(), terms.fields.end(), field_of_term(term))) return;
          const std::string_view fact = fact_of_term(term);
          const auto range =
              std::partition_point(terms.facts.begin(), terms.facts.end(),
                                   [&](const TextRange& one) { return fact.compare(one.last) >= 0; });
          if (range != terms.facts.end() && fact.compare(range->first) >= 0) visit(fact, slot);
        },
        kNoSlot);
  }
};

class BufferSource final : public UnsortedSource<BufferSource> {
 public:
  explicit BufferSource(const Buffer& buffer) : buffer_(buffer), index_(buffer) { text.emplace(buffer); }

  [[nodiscard]] std::size_t size() const override { return buffer_.size(); }

  /// Of the rows that the index lacks.
  template <class Visit>
  void for_each_term(const Visit& visit, const Slot& found) const {
    for (const Range rest : {Range{0, index_.covered().first}, Range{index_.covered().last, size()}}) {
      for (auto slot = static_cast<Slot>(rest.first); slot < rest.last && found == kNoSlot; ++slot)
        buffer_.for_each_term(slot, [&](std::string_view term) { visit(term, slot); });
    }
  }

  void mark(Terms terms, storage::Bitmap& rows) override {
    sift(terms, [&](std::string_view /*fact*/) { return &rows; });
  }

  void sift(Terms terms, const Sieve& sieve) override {
    const auto add = [&](std::string_view fact, std::span<const Slot> slots) {
      if (storage::Bitmap* rows = sieve(fact)) {
        for (const Slot slot : slots) rows->insert(slot);
      }
      return true;
    };
    for (const Field field : terms.fields) {
      for (const TextRange& facts : terms.facts) index_.find(field, facts, add);
    }
    UnsortedSource::sift(terms, sieve);
  }

  Slot row_with(Field field, const TextRange& facts, const std::function<bool(Slot)>& accept) override {
    Slot found = kNoSlot;
    index_.find(field, facts, [&](std::string_view /*fact*/, std::span<const Slot> slots) {
      if (const auto slot = std::ranges::find_if(slots, std::cref(accept)); slot != slots.end())
        found = *slot;
      return found == kNoSlot;
    });
    return found != kNoSlot ? found : UnsortedSource::row_with(field, facts, accept);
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

  void mark_names(const TextRange& names, const std::function<bool(std::string_view)>& passes,
                  storage::Bitmap& rows) override {
    buffer_.for_each_live([&](Slot slot) {
      const std::string_view name = buffer_.details(slot).name;
      if (names.contains(name) && passes(name)) rows.insert(slot);
    });
  }

 private:
  const Buffer& buffer_;
  BufferTerms::Reader index_;
};

class RecentSource final : public UnsortedSource<RecentSource> {
 public:
  RecentSource(RecentRows recent, std::size_t size) : recent_(std::move(recent)), size_(size) {}

  [[nodiscard]] std::size_t size() const override { return size_; }

  template <class Visit>
  void for_each_term(const Visit& visit, const Slot& found) const {
    for (const RecentRow& row : recent_.rows()) {
      if (found != kNoSlot) return;
      row.for_each_term([&](std::string_view term) { visit(term, row.slot); });
    }
  }

  std::string_view attributes(Slot slot) override {
    const RecentRow* row = recent_.find(slot);
    return row != nullptr ? row->details().attributes : "";
  }

  void mark_ids(std::span<const RowId> ids, storage::Bitmap& rows) override {
    mark_where([&](RowId id) { return std::binary_search(ids.begin(), ids.end(), id); }, rows);
  }
  void mark_numbers(Key least, Key most, storage::Bitmap& rows) override {
    mark_where([&](RowId id) { return id.key >= least && id.key <= most; }, rows);
  }
  void mark_names(const TextRange& names, const std::function<bool(std::string_view)>& passes,
                  storage::Bitmap& rows) override {
    mark_where([&](RowId id) { return names.contains(id.name) && passes(id.name); }, rows);
  }

 private:
  template <class Passes>
  void mark_where(const Passes& passes, storage::Bitmap& rows) const {
    for (const RecentRow& row : recent_.rows()) {
      if (passes(RowId{row.key, row.details().name})) rows.insert(row.slot);
    }
  }

  RecentRows recent_;
  std::size_t size_;
};

/// Makes the answer for the sheets below one the answer with it.
void overlay(const LiveSegment& part, std::size_t sheet, const RowTest& test, storage::Bitmap& rows) {
  const bool is_recent = sheet == part.revisions->recent_sheet();
  const storage::Bitmap passing = test(*filter_source(part, sheet));
  const auto take = [&](Slot slot) { passing.contains(slot) ? rows.insert(slot) : rows.erase(slot); };
  if (is_recent) return part.for_each_recent([&](Slot slot, const RecentRow& /*row*/) { take(slot); });
  for_each_slot(part.revision_files()[sheet - 1]->slots(), take);
}

/// The answer as of one sheet.
std::shared_ptr<const Matches> matches_up_to(const LiveSegment& part, std::size_t sheet, std::string_view key,
                                             const RowTest& test, storage::Budget& budget) {
  if (sheet == 0)
    return part.segment->terms().answers().matches(key, [&] { return test(*filter_source(part, 0)); });
  const MatchCache& answers = sheet == part.revisions->recent_sheet()
                                  ? part.revisions->answers()
                                  : part.revision_files()[sheet - 1]->terms().answers();
  return answers.matches(key, [&] {
    const auto below = matches_up_to(part, sheet - 1, key, test, budget);
    storage::Bitmap rows(budget, part.segment->size());
    rows.unite(below->rows);
    overlay(part, sheet, test, rows);
    return rows;
  });
}

/// Whether a value, or a member of it, has one of the facts.
bool has_fact(std::string_view json, const TextRange& facts) {
  if (facts.contains(fact_of_json(json))) return true;
  for (JsonItems members(json.starts_with('[') ? json : ""); members.next();) {
    const auto member = literal_of_json(members.value());
    if (member ? facts.contains(fact_of(as_member(member->kind), member->term_value().bytes))
               : has_fact(members.value(), facts))
      return true;
  }
  return false;
}

/// The last one that has rows.
std::size_t last_sheet(const LiveSegment& part) {
  return part.revision_files().size() + (part.recent().rows().empty() ? 0 : 1);
}

}  // namespace

std::unique_ptr<FilterSource> filter_source(const LiveSegment& part, std::size_t sheet) {
  std::unique_ptr<SheetSource> source;
  if (sheet > part.revision_files().size()) {
    source = std::make_unique<RecentSource>(part.recent(), part.segment->size());
  } else {
    source = std::make_unique<SegmentSource>(*part.segment,
                                             sheet == 0 ? nullptr : part.revision_files()[sheet - 1].get());
  }
  source->text.emplace(part, sheet);
  return source;
}

std::unique_ptr<FilterSource> filter_source(const Buffer& buffer) {
  return std::make_unique<BufferSource>(buffer);
}

std::unique_ptr<FilterSource> filter_source(const RecentRows& rows, std::size_t size) {
  return std::make_unique<RecentSource>(rows, size);
}

void for_each_source(const LiveSegment& part, const std::function<void(FilterSource&, Current)>& visit) {
  for (std::size_t sheet = 0; sheet <= last_sheet(part); ++sheet)
    visit(*filter_source(part, sheet), {part.revisions.get(), sheet});
}

void for_each_source(const Snapshot& snapshot,
                     const std::function<void(FilterSource&, const std::function<bool(Slot)>&)>& visit) {
  if (snapshot.buffer.size() > 0)
    visit(*filter_source(snapshot.buffer), [&](Slot slot) { return !snapshot.buffer.dead().contains(slot); });
  for (const LiveSegment& part : snapshot.segments) {
    for_each_source(part, [&](FilterSource& source, Current current) {
      visit(source, [&](Slot slot) { return !part.dead.contains(slot) && current(slot); });
    });
  }
}

storage::Bitmap test_rows(const LiveSegment& part, const RowTest& test) {
  storage::Bitmap rows = test(*filter_source(part, 0));
  for (std::size_t sheet = 1; sheet <= last_sheet(part); ++sheet) overlay(part, sheet, test, rows);
  return rows;
}

std::shared_ptr<const Matches> matches_in(const LiveSegment& part, std::string_view key, const RowTest& test,
                                          storage::Budget& budget) {
  return matches_up_to(part, last_sheet(part), key, test, budget);
}

bool has_field(const Snapshot& snapshot, const FieldName& name, const TextRange& facts) {
  bool found = false;
  for_each_source(snapshot, [&](FilterSource& source, const std::function<bool(Slot)>& counts) {
    if (found) return;
    for (const Field field : name.fields([&](Field object) { return source.has(object); }))
      found = found || source.row_with(field, facts, counts) != kNoSlot;
  });
  if (found || !name.may_cross_lists()) return found;
  for_each_source(snapshot, [&](FilterSource& source, const std::function<bool(Slot)>& counts) {
    const auto has_it = [&](Slot slot) {
      checkpoint();
      return counts(slot) && name.find_value(source.attributes(slot),
                                             [&](std::string_view json) { return has_fact(json, facts); });
    };
    for (const Field outer : name.outer_fields([&](Field object) { return source.has(object); }))
      found = found || source.row_with(outer, facts_of_kind(TermKind::list), has_it) != kNoSlot;
  });
  return found;
}

std::vector<Field> fields_of(const Snapshot& snapshot, const FieldName& name) {
  return name.fields([&](Field object) {
    bool found = false;
    for_each_source(snapshot, [&](FilterSource& source, const std::function<bool(Slot)>& /*counts*/) {
      found = found || source.has(object);
    });
    return found;
  });
}

Filter filter_for(const Snapshot& snapshot, std::string_view text, const Params& params) {
  return {text, params, snapshot.ids,
          [&](const FieldName& name, const TextRange& facts) { return has_field(snapshot, name, facts); },
          snapshot.settings.text};
}

}  // namespace nnmdb::query
