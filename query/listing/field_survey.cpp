#include "query/listing/field_survey.h"

#include <array>
#include <cstdint>
#include <string>

#include "base/json_fields.h"
#include "query/listing/tally.h"

namespace nnmdb::query {
namespace {

constexpr std::array kKindNames{"boolean", "number", "text", "list", "object", "null"};
constexpr std::size_t kNullKind = kKindNames.size() - 1;

std::size_t kind_of_json(std::string_view json) {
  const std::size_t found = std::string_view("tf\"[{n").find(json.empty() ? 'n' : json[0]);
  return found == std::string_view::npos ? 1 : found == 1 ? 0 : found;
}

/// Any value says more than an empty one, and that more than null.
int worth_as_example(std::string_view json) {
  return json == "null" ? 1 : json == "\"\"" || json == "[]" || json == "{}" ? 2 : 3;
}

class FieldSurvey {
 public:
  FieldSurvey(const Snapshot& snapshot, const Selection& selection, storage::Budget& budget)
      : snapshot_(snapshot), selection_(selection), tally_(budget) {}

  void run(const std::function<void(const FieldInfo&)>& visit) {
    RowFinder rows(snapshot_);
    tally_.run([&] { gather(); },
               [&](const std::string& /*name*/, const Seen& seen) {
                 const std::string_view attributes = rows.details(seen.place).attributes;
                 FieldInfo info{spelling_at(attributes, seen.offset),
                                {},
                                seen.rows,
                                std::string(attributes.substr(seen.offset, seen.size))};
                 for (std::size_t kind = 0; kind < kKindNames.size(); ++kind) {
                   if ((seen.kinds >> kind & 1) != 0) info.kinds.emplace_back(kKindNames[kind]);
                 }
                 visit(info);
               });
  }

 private:
  struct Seen {
    std::uint64_t rows = 0;
    std::uint64_t latest_row = 0;
    unsigned kinds = 0;
    // Of the example, which stays in its row.
    int worth = 0;
    Place place = {};
    std::uint32_t offset = 0;
    std::uint32_t size = 0;
  };

  void gather() {
    const std::uint64_t total = selection_.count();
    row_ = 0;
    selection_.for_each_part([&](const Eligible& rows) {
      std::optional<LiveDetailCursor> stored;
      if (rows.part != Place::kBuffer)
        stored.emplace(snapshot_.segments[rows.part], storage::SectionCursor::kScan / 4);
      rows.for_each([&](Slot slot) {
        if (row_++ % kTermsAtOnce == 0) report("reading attributes", row_ - 1, total);
        place_ = {rows.part, slot};
        attributes_ = (stored ? stored->at(place_.slot) : snapshot_.buffer.details(place_.slot)).attributes;
        look_into(attributes_);
      });
    });
  }

  /// name_ has the keys that lead here, in lower case and each followed by a dot.
  void look_into(std::string_view json) {
    const std::size_t outer = name_.size();
    for (JsonItems items(json); items.next(); name_.resize(outer)) {
      if (json[0] == '{') {
        name_ += in_lower_case(json_unquoted(items.key(), scratch_));
        if (name_.size() > kKiB) checkpoint();
        note(items.value());
        name_ += '.';
      }
      look_into(items.value());
    }
  }

  void note(std::string_view json) {
    Seen* seen = tally_.find(name_);
    if (seen == nullptr) return;
    const std::size_t kind = kind_of_json(json);
    seen->kinds |= 1U << kind;
    if (kind != kNullKind && std::exchange(seen->latest_row, row_) != row_) ++seen->rows;
    if (worth_as_example(json) <= seen->worth) return;
    seen->worth = worth_as_example(json);
    seen->place = place_;
    seen->offset = static_cast<std::uint32_t>(json.data() - attributes_.data());
    seen->size = static_cast<std::uint32_t>(json.size());
  }

  /// The name of the value at this offset. A dot within a key is written as any other, which finds both.
  static std::string spelling_at(std::string_view attributes, std::size_t offset) {
    const char* const sought = attributes.data() + offset;
    FieldName name;
    std::string scratch;
    for (JsonItems items(attributes); items.next();) {
      const std::string_view value = items.value();
      if (sought >= value.data() + value.size()) continue;
      if (!items.key().empty()) name.add_keys(json_unquoted(items.key(), scratch));
      if (sought == value.data()) break;
      items = JsonItems(value);
    }
    return name.spelling();
  }

  const Snapshot& snapshot_;
  const Selection& selection_;
  Tally<Seen> tally_;
  std::uint64_t row_ = 0;
  Place place_ = {};
  std::string_view attributes_;
  std::string name_;
  std::string scratch_;
};

}  // namespace

void survey_fields(const Snapshot& snapshot, const Selection& selection, storage::Budget& budget,
                   const std::function<void(const FieldInfo&)>& visit) {
  FieldSurvey(snapshot, selection, budget).run(visit);
}

}  // namespace nnmdb::query
