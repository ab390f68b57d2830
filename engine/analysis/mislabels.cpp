#include "engine/analysis/mislabels.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "base/json_fields.h"
#include "engine/analysis/neighbor_lists.h"
#include "query/snapshot/group_keys.h"

namespace nnmdb::analysis {
namespace {

/// A hash of a value, however its JSON is spelled.
using Label = std::uint64_t;

/// What a row's neighbours say of it.
struct Verdict {
  Node witness;  ///< Has the label with the most votes.
  float share;   ///< Of the votes, for that label.
};

constexpr Need kMislabelNeed{
    "check the labels of", sizeof(float) + sizeof(Node),
    std::max(sizeof(Label) + sizeof(Verdict), RowNames::kRowBytes + kRankingRowBytes)};

/// A neighbour's vote weighs 1 / (this + its rank).
constexpr float kRankOffset = 3;
/// The part of its vote that a neighbour gives to what its own neighbours say, if they all agree. That
/// outvotes the wrong labels among the voters.
constexpr float kHearsay = 0.5F;
/// The score is the share of the votes against a row's label. This much of it is how united those are.
constexpr float kUnityInScore = 0.05F;

/// Calls visit(part, slot, value) for the selected rows that have a label, as they are stored.
void for_each_label(const query::Snapshot& snapshot, const query::Selection& selection,
                    std::string_view field,
                    const std::function<void(query::Place, std::string_view)>& visit) {
  const std::size_t total = selection.count();
  std::size_t done = 0;
  selection.for_each_part([&](const query::Eligible& rows) {
    std::optional<query::LiveDetailCursor> stored;
    if (rows.part != query::Place::kBuffer)
      stored.emplace(snapshot.segments[rows.part], storage::SectionCursor::kScan);
    rows.for_each([&](Slot slot) {
      if (done++ % kRowsPerReport == 0) report("reading labels", done - 1, total);
      const std::string_view value =
          find_field((stored ? stored->at(slot) : snapshot.buffer.details(slot)).attributes, field);
      if (!value.empty() && value != "null") visit({rows.part, slot}, value);
    });
  });
}

std::unique_ptr<query::Selection> select_labelled(const query::Snapshot& snapshot,
                                                  const MislabelOptions& options, storage::Budget& budget) {
  check_neighbors(options.k);
  const std::string field = plain_field_name(options.label, "the label");
  const auto matching = select_rows(snapshot, options.where, options.params, budget);
  std::vector<storage::Bitmap> labelled;
  matching->for_each_part([&](const query::Eligible& rows) { labelled.emplace_back(budget, rows.size); });
  for_each_label(snapshot, *matching, field, [&](query::Place place, std::string_view /*value*/) {
    labelled[std::min<std::size_t>(place.part, snapshot.segments.size())].insert(place.slot);
  });
  auto chosen = std::make_unique<query::Selection>(snapshot, std::move(labelled), budget);
  if (chosen->count() == 0 && matching->count() > 0) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("no {}row has a label in the field {}", options.where.empty() ? "" : "matching ",
                            options.label));
  }
  return chosen;
}

/// The votes on one row.
class Ballot {
 public:
  struct Choice {
    Label label;
    Node witness;
    float votes;
  };

  explicit Ballot(std::span<const Label> labels) : labels_(labels) {}

  void clear() {
    choices_.clear();
    total_ = 0;
  }

  void add(Node witness, float votes) {
    total_ += votes;
    const auto known = std::ranges::find(choices_, labels_[witness], &Choice::label);
    if (known == choices_.end()) return choices_.push_back({labels_[witness], witness, votes});
    known->votes += votes;
  }

  /// There is a vote. The nearest voter's choice wins a tie.
  [[nodiscard]] Verdict verdict() const {
    const Choice& best = *std::ranges::max_element(choices_, {}, &Choice::votes);
    return {best.witness, best.votes / total_};
  }
  [[nodiscard]] float share_of(Label label) const {
    const auto known = std::ranges::find(choices_, label, &Choice::label);
    return known == choices_.end() ? 0 : known->votes / total_;
  }

 private:
  std::span<const Label> labels_;
  std::vector<Choice> choices_;
  float total_ = 0;
};

float weight_at(std::size_t rank) { return 1 / (kRankOffset + static_cast<float>(rank)); }

void hold_votes(Study& study, std::string_view field, std::size_t k, std::span<float> scores,
                std::span<Node> witnesses) {
  std::ranges::fill(scores, std::numeric_limits<float>::quiet_NaN());
  NeighborLists lists(study, k, NeighborLists::Passes::few);
  if (lists.k() == 0) return;
  const auto labels = study.working_array<Label>();
  std::string scratch;
  for_each_label(study.snapshot(), study.selection(), field, [&](query::Place place, std::string_view value) {
    labels[study.rows().node_of(place)] = storage::checksum(text_bytes(query::fact_of_value(value, scratch)));
  });

  const auto verdicts = study.working_array<Verdict>();
  Ballot ballot(labels.span());
  lists.for_each("reading neighbours", [&](Node node, NeighborList list) {
    ballot.clear();
    for (std::size_t rank = 0; rank < list.size(); ++rank) ballot.add(list[rank].node, weight_at(rank));
    verdicts[node] = ballot.verdict();
  });
  lists.for_each("scoring rows", [&](Node node, NeighborList list) {
    ballot.clear();
    for (std::size_t rank = 0; rank < list.size(); ++rank) {
      const Verdict& heard = verdicts[list[rank].node];
      // A row is no witness for itself.
      const float hearsay = heard.witness == node ? 0 : kHearsay * heard.share;
      ballot.add(list[rank].node, weight_at(rank) * (1 - hearsay));
      ballot.add(heard.witness, weight_at(rank) * hearsay);
    }
    const Verdict verdict = ballot.verdict();
    const float own = ballot.share_of(labels[node]);
    if (verdict.share <= own) return;
    scores[node] = std::min(std::lerp(1 - own, verdict.share, kUnityInScore), 1.0F);
    witnesses[node] = verdict.witness;
  });
}

}  // namespace

Mislabels::Mislabels(engine::BuildSite& site, const std::shared_ptr<const query::Snapshot>& snapshot,
                     const MislabelOptions& options, const Visitor<Mislabel>& visit)
    : study(site, snapshot, select_labelled(*snapshot, options, site.scratch.budget), kMislabelNeed),
      field_(plain_field_name(options.label, "the label")),
      reader_(*snapshot, options.select),
      scores_(study.answer_array<float>()),
      witnesses_(study.answer_array<Node>()) {
  hold_votes(study, field_, options.k, scores_.span(), witnesses_.span());
  const RowNames names(study, reader_);
  const std::span<const Node> nodes = highest_first(study, names.by_id(), scores_.span(), options.limit);
  for_each_line(visit ? nodes.size() : 0, [&](std::size_t line) {
    const Node node = nodes[line];
    visit({names.id(node), label_of(node), saved(node), scores_[node], names.attributes(node)});
  });
}

std::string Mislabels::label_of(Node node) {
  return std::string(find_field(reader_.details(study.rows().place_of(node)).attributes, field_));
}

std::string Mislabels::saved(Node node) {
  return std::isnan(scores_[node]) ? std::string() : label_of(witnesses_[node]);
}

}  // namespace nnmdb::analysis
