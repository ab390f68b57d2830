// A listing goes in rounds. In each, all parts offer their first rows after a position, and the first of
// those are read. The next round starts after the last of them, as the next page does.

#include "query/listing/listing.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "query/filter/attributes.h"
#include "query/listing/by_id.h"
#include "query/listing/by_value.h"
#include "query/listing/order_key.h"
#include "query/snapshot/filter_sources.h"
#include "query/snapshot/id_order.h"
#include "query/snapshot/selection.h"

namespace nnmdb::query {
namespace {

constexpr std::uint64_t kAllRows = std::numeric_limits<std::uint64_t>::max();
/// Rounds grow from this, so that the first rows of a long listing come soon.
constexpr std::size_t kRowsOfFirstRound = 4096;
constexpr std::size_t kRowsOfLargestRound = std::size_t{1} << 20;
/// More are read in the order in which they are stored.
constexpr std::size_t kMostRowsReadInTurn = 512;

class Listing {
 public:
  Listing(const Snapshot& snapshot, const RowMetric& measure, const ScanOptions& options,
          storage::Budget& budget, const std::function<void(Row&)>& visit)
      : snapshot_(snapshot),
        measure_(measure),
        options_(options),
        budget_(budget),
        visit_(visit),
        selection_(snapshot, {.where = options.where, .params = options.params}, budget),
        left_(options.limit.value_or(kAllRows)) {
    snapshot.prepare_for_search();
    if (!options.order_by.empty()) field_ = FieldName::parse(options.order_by, "order_by");
    if (field_ && field_->is_id() && !has_field(snapshot, *field_)) field_.reset();
    order_ = fmt::format("{}{}{}", snapshot.ids == IdKind::text ? 't' : 'i', options.descending ? '-' : '+',
                         field_ ? in_lower_case(options.order_by) : "");
    if (!options.cursor.empty() && options.after)
      throw Error(ErrorKind::invalid_argument, "a listing starts either at a cursor or after an id");
    if (!options.cursor.empty()) reached_ = position_of(options.cursor, order_);
    if (options.after) reached_ = position_after(*options.after);
  }

  std::string run() {
    const bool has_passed_values = reached_ && reached_->value.empty();
    if (field_ && !has_passed_values) {
      const std::vector<Field> fields = fields_of(snapshot_, *field_);
      list(reached_, [&](const Eligible& rows, FirstRows& first) {
        offer_by_value(snapshot_, rows, *field_, fields, first, budget_);
      });
    }
    if (!has_more_) {
      std::optional<Selection> without_value;
      if (field_)
        without_value.emplace(snapshot_, Filter::without_scalar(*field_, options_.order_by), budget_);
      list(has_passed_values ? reached_ : std::nullopt, [&](const Eligible& rows, FirstRows& first) {
        offer_by_id(snapshot_, rows, field_ ? without_value->eligible(rows.part).matches : nullptr, first);
      });
    }
    return has_more_ ? cursor_of(reached_, order_) : "";
  }

 private:
  [[nodiscard]] Position position_after(const Id& id) const {
    Position position{{}, id.is_text() ? 0 : id.number(), id.is_text() ? id.text() : ""};
    if (!field_) return position;
    if (options_.after_attributes) {
      for_each_term(*options_.after_attributes, [](const std::string& /*term*/) {});
      position.value = order_key_of_row(*field_, without_spaces(*options_.after_attributes));
      return position;
    }
    RowFinder rows(snapshot_);
    const auto place = rows.find(RowId::of(id));
    if (!place) {
      throw Error(ErrorKind::not_found, fmt::format("no row has id {}, so its place by {} is unknown; go on "
                                                    "from a page's cursor, which outlasts its row",
                                                    id.to_string(), options_.order_by));
    }
    position.value = order_key_of_row(*field_, rows.details(*place).attributes);
    return position;
  }

  /// Looks one row beyond the limit, to know whether there are more.
  template <class Offer>
  void list(std::optional<Position> start, const Offer& offer) {
    for (std::size_t most = kRowsOfFirstRound; !has_more_; most = std::min(8 * most, kRowsOfLargestRound)) {
      if (most > kRowsOfFirstRound) report("listing rows", options_.limit.value_or(kAllRows) - left_, 0);
      FirstRows first(std::min<std::uint64_t>(left_, most) + 1, options_.descending, start, budget_);
      selection_.for_each_part([&](const Eligible& rows) { offer(rows, first); });
      const bool is_all = first.last() == nullptr;
      const std::vector<Position>& rows = first.in_order();
      read(rows);
      if (is_all) return;
      start = rows.back();
    }
  }

  void read(const std::vector<Position>& rows) {
    std::size_t rank = 0;
    const Position* latest = nullptr;
    const auto take = [&](const std::byte* stored, const Details& details) {
      if (hand_over(rows[rank], stored, details)) latest = &rows[rank];
      ++rank;
    };
    if (rows.size() <= kMostRowsReadInTurn) {
      RowFinder finder(snapshot_);
      finder.prefetch_details(rows);
      for (const Position& row : rows)
        take(options_.vectors ? finder.row(row.place) : nullptr, finder.details(row.place));
    } else {
      const auto walk = [&](const std::function<void(RowId, Place)>& visit) {
        for (const Position& row : rows) visit(row.id(), row.place);
      };
      for_each_row(snapshot_, measure_, {walk, rows.size()}, options_.vectors, budget_, take);
    }
    if (latest != nullptr) reached_ = *latest;
  }

  bool hand_over(const Position& position, const std::byte* stored, const Details& details) {
    if (!position.value.empty() && position.value != order_key_of_row(*field_, details.attributes))
      return false;
    has_more_ = left_ == 0;
    if (has_more_) return false;
    --left_;
    if (stored != nullptr) {
      read_row(measure_, stored, details, row_);
    } else {
      row_.id = position.id().owned();
      row_.attributes = details.attributes;
    }
    visit_(row_);
    return true;
  }

  const Snapshot& snapshot_;
  const RowMetric& measure_;
  const ScanOptions& options_;
  storage::Budget& budget_;
  const std::function<void(Row&)>& visit_;
  Selection selection_;
  std::optional<FieldName> field_;
  std::string order_;
  std::optional<Position> reached_;  // The last row that the caller has had.
  std::uint64_t left_;
  bool has_more_ = false;
  Row row_;
};

}  // namespace

std::string list_rows(const Snapshot& snapshot, const RowMetric& measure, const ScanOptions& options,
                      storage::Budget& budget, const std::function<void(Row&)>& visit) {
  return Listing(snapshot, measure, options, budget, visit).run();
}

}  // namespace nnmdb::query
