#include "engine/analysis/write_back.h"

#include <fmt/format.h>

#include "base/json_fields.h"
#include "engine/lsm/write_transaction.h"
#include "engine/update/edited_writes.h"
#include "query/filter/attributes.h"
#include "query/filter/field_name.h"

namespace nnmdb::analysis {
namespace {

using query::Place;

std::vector<std::string> keys_to_save(std::string_view text) {
  const auto refuse = [&](std::string_view cause) {
    throw Error(ErrorKind::invalid_argument, fmt::format("cannot save to the field \"{}\": {}", text, cause));
  };
  if (text.empty()) refuse("it has no name");
  if (query::find_invalid_utf8(text) != std::string_view::npos) refuse("its name is not UTF-8");
  query::FieldName name = query::FieldName::parse(text, "the field to save to");
  if (name.is_id()) refuse("a filter takes that for the row's id");
  if (!name.subscripts.empty()) refuse("it lies in a list");
  return std::move(name.keys);
}

std::string opening_of(const std::vector<std::string>& keys) {
  std::string opening;
  for (const std::string& key : keys) opening += '{' + query::json_text(key) + ':';
  return opening;
}

/// Calls visit(slot, old place) for the live rows of a later snapshot's part that the study's had too, with
/// the same vector, by ascending slot.
void for_each_survivor(const Study& study, const query::Snapshot& later, std::uint32_t part,
                       const std::function<void(Slot, Place)>& visit) {
  const query::Snapshot& then = study.snapshot();
  const bool is_buffer = part == Place::kBuffer;
  const query::LiveSegment* same =
      is_buffer ? nullptr : then.segment_numbered(later.segments[part].entry.number);
  const std::size_t size = is_buffer ? later.buffer.size() : later.segments[part].segment->size();
  const storage::SlotSet dead = is_buffer ? later.buffer.dead() : later.segments[part].dead;
  const query::RowMetric& measure = study.site.measure;
  query::RowFinder old_rows(then);
  query::RowFinder new_rows(later);
  const auto find_again = [&](Place place) -> std::optional<Place> {
    const std::byte* row = new_rows.row(place);
    const query::Details details = new_rows.details(place);
    const std::optional<Place> old = old_rows.find({measure.key(row), details.name});
    const std::size_t bytes = measure.vector_bytes();
    return old && as_text({row, bytes}) == as_text({old_rows.row(*old), bytes}) &&
                   (!measure.is_partial(row) || details.whole == old_rows.details(*old).whole)
               ? old
               : std::nullopt;
  };
  for (Slot slot = 0; slot < size; ++slot) {
    if (slot % kRowsPerReport == 0) report("writing the answer", slot, size);
    if (dead.contains(slot)) continue;
    const std::optional<Place> old =
        same != nullptr ? Place{static_cast<std::uint32_t>(same - then.segments.data()), slot}
                        : find_again({part, slot});
    if (old) visit(slot, *old);
  }
}

void for_each_survivor(const Study& study, const query::Snapshot& later,
                       const std::function<void(Place, Node)>& visit) {
  for (std::uint32_t index = 0; index <= later.segments.size(); ++index) {
    const std::uint32_t part = index < later.segments.size() ? index : Place::kBuffer;
    for_each_survivor(study, later, part, [&](Slot slot, Place old) {
      if (const Node node = study.rows().node_of(old); node != kNoNode) visit({part, slot}, node);
    });
  }
}

}  // namespace

SavedField::SavedField(std::string_view name)
    : keys_(keys_to_save(name)),
      plain_name_(fmt::to_string(fmt::join(keys_, "."))),
      opening_(opening_of(keys_)),
      removal_(patch_for("null")) {}

std::string SavedField::patch_for(std::string_view value) const {
  return std::string(opening_).append(value).append(keys_.size(), '}');
}

bool SavedField::overlaps(std::string_view plain_name) const {
  return name_begins_with(plain_name, plain_name_) || name_begins_with(plain_name_, plain_name);
}

void SavedField::set(std::string_view attributes, std::string_view value, std::string& out) const {
  std::string without;
  // A patch would merge an object with the old value.
  if ((value.empty() || value[0] == '{') && !find_field(attributes, plain_name_).empty()) {
    removal_.apply(attributes, without);
    attributes = without;
  }
  if (value.empty()) {
    out = attributes;
  } else {
    engine::MergePatch(patch_for(value)).apply(attributes, out);
  }
}

std::uint64_t save_answer(engine::Ledger& ledger, engine::Flusher& flusher, Study& study,
                          const SavedField& field, const query::Selection& matching,
                          const std::function<std::string(Node)>& value_of) {
  const query::RowMetric& measure = study.site.measure;
  std::uint64_t saved = 0;
  engine::commit_changes(ledger, study.site, flusher, [&](const engine::EditTarget& target) {
    const query::Snapshot before = target.draft;
    query::RowFinder rows(before);
    std::string attributes;
    bool has_changed = false;
    saved = 0;
    // Says whether the details have changed.
    const auto edit = [&](Place place, Place old, query::Details& details) {
      const Node node = study.rows().node_of(old);
      const std::string value = node == kNoNode ? std::string() : value_of(node);
      saved += value.empty() ? 0 : 1;
      field.set(details.attributes, value, attributes);
      if (attributes.size() > kMaxAttributeBytes)
        engine::Edit::refuse_length(rows.id(measure.key(rows.row(place)), place), attributes.size());
      const bool differs = std::exchange(details.attributes, attributes) != attributes;
      has_changed = has_changed || differs;
      return differs;
    };
    const auto for_each_matching = [&](std::uint32_t part, const std::function<void(Slot, Place)>& visit) {
      for_each_survivor(study, before, part, [&](Slot slot, Place old) {
        if (matching.eligible(old.part).contains(old.slot)) visit(slot, old);
      });
    };
    for (std::uint32_t part = 0; part < before.segments.size(); ++part) {
      query::LiveDetailCursor stored(before.segments[part], storage::SectionCursor::kScan);
      engine::RevisionWriter writer(target.revisions, target.draft.segments[part],
                                    std::min(before.segments[part].live_rows(), matching.count()));
      for_each_matching(part, [&](Slot slot, Place old) {
        if (query::Details details = stored.at(slot); edit({part, slot}, old, details))
          writer.add(slot, details);
      });
      writer.finish();
    }
    for_each_matching(Place::kBuffer, [&](Slot slot, Place old) {
      query::Details details = before.buffer.details(slot);
      if (!edit({Place::kBuffer, slot}, old, details)) return;
      target.erase({Place::kBuffer, slot});
      target.put({before.buffer.row(slot), measure.row_bytes()}, details);
    });
    return has_changed;
  });
  return saved;
}

std::uint64_t erase_copies(engine::Ledger& ledger, Study& study,
                           const std::function<Node(Node)>& original_of) {
  engine::WriteTransaction transaction(ledger);
  storage::Bitmap present(study.site.scratch.budget, study.size());
  for_each_survivor(study, transaction.base(), [&](Place /*place*/, Node node) { present.insert(node); });
  std::uint64_t erased = 0;
  for_each_survivor(study, transaction.base(), [&](Place place, Node node) {
    if (const Node original = original_of(node); original == node || !present.contains(original)) return;
    transaction.erase(place);
    ++erased;
  });
  if (erased > 0) transaction.commit();
  return erased;
}

}  // namespace nnmdb::analysis
