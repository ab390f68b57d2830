#include <fmt/core.h>

#include <optional>

#include "engine/analysis/clusters.h"
#include "engine/analysis/duplicates.h"
#include "engine/analysis/join.h"
#include "engine/analysis/mislabels.h"
#include "engine/analysis/nearest_distances.h"
#include "engine/analysis/outliers.h"
#include "engine/analysis/write_back.h"
#include "engine/api/search_checks.h"
#include "engine/api/view_state.h"
#include "nnmdb/database.h"

namespace nnmdb {
namespace {

/// What list(visit) shows.
template <class Line, class List>
std::vector<Line> all_lines(const List& list) {
  std::vector<Line> lines;
  list([&](const Line& line) { lines.push_back(line); });
  return lines;
}

analysis::SavedField field_to_save(const engine::Store& store, std::string_view name) {
  store.check_writable();
  return analysis::SavedField(name);
}

template <class Answer, class AnyOptions>
std::uint64_t save_to(const analysis::SavedField& field, engine::Store& store, Answer&& answer,
                      const AnyOptions& options) {
  answer.study.end_work();
  const auto matching =
      analysis::select_rows(answer.study.snapshot(), options.where, options.params, store.budget);
  return analysis::save_answer(store.ledger, store.flusher, answer.study, field, *matching,
                               [&](analysis::Node node) { return answer.saved(node); });
}

}  // namespace

/// A call on two databases.
class View::JoinCall {
 public:
  JoinCall(const View& view, const JoinTarget& other)
      : other_(other.view != nullptr ? std::make_optional<Call>(*other.view) : std::nullopt),
        own_(view),
        path_(other_ ? other_->store().directory : other.path) {}

  [[nodiscard]] engine::Store& store() const { return own_.store(); }

  [[nodiscard]] analysis::Join run(const JoinOptions& options, const Visitor<JoinedPair>& visit) const {
    engine::check_search({.k = options.k, .recall = options.recall, .radius = options.radius},
                         store().settings().ids);
    if (path_.empty()) throw Error(ErrorKind::invalid_argument, "the other database's path is empty");
    std::optional<analysis::Targets> open;
    if (other_)
      open.emplace(analysis::Targets{other_->store().searcher, other_->store().budget, other_->snapshot()});
    return {store().site, own_.snapshot(), open, path_, options, visit};
  }

 private:
  // The later one decides the threads, the progress and what interrupts.
  std::optional<Call> other_;
  Call own_;
  std::filesystem::path path_;
};

OutlierMethod parse_outlier_method(std::string_view name) {
  if (name == "distance") return OutlierMethod::distance;
  if (name == "lof") return OutlierMethod::lof;
  throw Error(ErrorKind::invalid_argument, fmt::format("unknown method \"{}\": use distance or lof", name));
}

NearestDistances View::nearest_distances(std::string_view where, const Params& params) const {
  const Call call(*this);
  return analysis::nearest_distances(call.store().site, call.snapshot(), std::string(where), params);
}

void View::duplicates(const DuplicateOptions& options, const Visitor<Duplicate>& visit) const {
  const Call call(*this);
  const analysis::Duplicates answer(call.store().site, call.snapshot(), options, visit);
}

void View::clusters(const ClusterOptions& options, const Visitor<ClusterMember>& visit) const {
  const Call call(*this);
  const analysis::Clusters answer(call.store().site, call.snapshot(), options, visit);
}

void View::outliers(const OutlierOptions& options, const Visitor<Outlier>& visit) const {
  const Call call(*this);
  const analysis::Outliers answer(call.store().site, call.snapshot(), options, visit);
}

void View::mislabels(const MislabelOptions& options, const Visitor<Mislabel>& visit) const {
  const Call call(*this);
  const analysis::Mislabels answer(call.store().site, call.snapshot(), options, visit);
}

void View::join(const JoinTarget& other, const JoinOptions& options, const Visitor<JoinedPair>& visit) const {
  static_cast<void>(JoinCall(*this, other).run(options, visit));
}

std::vector<Duplicate> View::duplicates(const DuplicateOptions& options) const {
  return all_lines<Duplicate>([&](const auto& visit) { duplicates(options, visit); });
}

std::vector<ClusterMember> View::clusters(const ClusterOptions& options) const {
  return all_lines<ClusterMember>([&](const auto& visit) { clusters(options, visit); });
}

std::vector<Outlier> View::outliers(const OutlierOptions& options) const {
  return all_lines<Outlier>([&](const auto& visit) { outliers(options, visit); });
}

std::vector<Mislabel> View::mislabels(const MislabelOptions& options) const {
  return all_lines<Mislabel>([&](const auto& visit) { mislabels(options, visit); });
}

std::vector<JoinedPair> View::join(const JoinTarget& other, const JoinOptions& options) const {
  return all_lines<JoinedPair>([&](const auto& visit) { join(other, options, visit); });
}

std::uint64_t Database::erase_duplicates(const DuplicateOptions& options, const Visitor<Duplicate>& visit) {
  const Call call(*this);
  call.store().check_writable();
  analysis::Duplicates answer(call.store().site, call.snapshot(), options, visit);
  answer.study.end_work();
  return analysis::erase_copies(call.store().ledger, answer.study,
                                [&](analysis::Node node) { return answer.original(node); });
}

std::uint64_t Database::save_duplicates(std::string_view field, const DuplicateOptions& options,
                                        const Visitor<Duplicate>& visit) {
  const Call call(*this);
  const analysis::SavedField saved = field_to_save(call.store(), field);
  return save_to(saved, call.store(),
                 analysis::Duplicates(call.store().site, call.snapshot(), options, visit), options);
}

std::uint64_t Database::save_clusters(std::string_view field, const ClusterOptions& options,
                                      const Visitor<ClusterMember>& visit) {
  const Call call(*this);
  const analysis::SavedField saved = field_to_save(call.store(), field);
  return save_to(saved, call.store(), analysis::Clusters(call.store().site, call.snapshot(), options, visit),
                 options);
}

std::uint64_t Database::save_outliers(std::string_view field, const OutlierOptions& options,
                                      const Visitor<Outlier>& visit) {
  const Call call(*this);
  const analysis::SavedField saved = field_to_save(call.store(), field);
  return save_to(saved, call.store(), analysis::Outliers(call.store().site, call.snapshot(), options, visit),
                 options);
}

std::uint64_t Database::save_mislabels(std::string_view field, const MislabelOptions& options,
                                       const Visitor<Mislabel>& visit) {
  const Call call(*this);
  const analysis::SavedField saved = field_to_save(call.store(), field);
  if (saved.overlaps(analysis::plain_field_name(options.label, "the label"))) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("saving to {} would remove the labels in {}: choose another field", field,
                            options.label));
  }
  return save_to(saved, call.store(), analysis::Mislabels(call.store().site, call.snapshot(), options, visit),
                 options);
}

std::uint64_t Database::save_join(std::string_view field, const JoinTarget& other, const JoinOptions& options,
                                  const Visitor<JoinedPair>& visit) {
  const JoinCall call(*this, other);
  const analysis::SavedField saved = field_to_save(call.store(), field);
  return save_to(saved, call.store(), call.run(options, visit), options);
}

}  // namespace nnmdb
