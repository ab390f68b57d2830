#include "tools/cli/files/query_set.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>
#include <utility>

#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/files/input_rows.h"
#include "tools/cli/files/query_batch.h"
#include "tools/formats/values/text.h"

namespace nnmdb::cli {
namespace {

/// Equal distances can differ in their last bits when they were summed in another order.
constexpr float kTieTolerance = 4 * std::numeric_limits<float>::epsilon();

/// Nothing ties with it.
constexpr float kUnknownDistance = std::numeric_limits<float>::quiet_NaN();

/// Precedes the sorted true ids of each query in the spool.
struct TruthHeader {
  std::uint32_t count = 0;
  float last_distance = 0;
};

/// Stands for an id in the truth.
std::int64_t fingerprint(const Id& id) {
  return id.is_text() ? static_cast<std::int64_t>(std::hash<Id>()(id)) : id.number();
}

template <class T>
void write_array(Spool& spool, std::span<const T> values) {
  const std::size_t size = values.size();
  spool.write<std::size_t>({&size, 1});
  if (size != 0) spool.write(values);
}

template <class Container>
Container read_array(Spool& spool) {
  std::size_t size = 0;
  spool.read<std::size_t>({&size, 1});
  Container values(size, {});
  if (size != 0) spool.read<typename Container::value_type>(values);
  return values;
}

bool ties(float distance, float other) {
  return std::abs(distance - other) <= kTieTolerance * std::abs(other);
}

}  // namespace

QuerySet::QuerySet(const Database& database, std::size_t k, Context& context)
    : database_(database), info_(database.info()), k_(k), context_(context) {}

void QuerySet::read_queries(std::unique_ptr<formats::RowReader> file, std::uint64_t limit) {
  file_ = std::move(file);
  check_dimensions(*file_, info_.dimensions);
  while (size_ < limit) {
    const Points batch = file_->next();
    if (batch.size() == 0) break;
    for (std::size_t query = 0; query < batch.size() && size_ < limit; ++query) add_query(batch[query]);
  }
}

void QuerySet::add_query(Point query) {
  write_array(vectors_, query.values);
  write_array(vectors_, query.members);
  ++size_;
}

void QuerySet::sample_rows(std::uint64_t limit) {
  std::mt19937_64 random;
  std::uint64_t seen = 0;
  database_.scan([&](const Row& row) {
    // Selection sampling: take a row with the odds of places left to rows left.
    if (seen < info_.rows && random() % (info_.rows - seen) < limit - size_) {
      add_query(row.point());
      write_array<char>(rows_, row.id.to_string());
    }
    ++seen;
  });
}

void QuerySet::compute_truth() {
  std::vector<std::int64_t> ids;
  for_each("exact search", [&](const QueryBatch& batch) {
    std::vector<Hits> answers = database_.search(batch.points, {.k = search_k(), .exact = true});
    for (std::size_t query = 0; query < answers.size(); ++query) {
      Hits& hits = answers[query];
      keep_answers(hits, batch, query);
      ids.clear();
      for (const Hit& hit : hits) ids.push_back(fingerprint(hit.id));
      write_truth(ids, hits.empty() ? kUnknownDistance : hits.back().distance);
    }
  });
}

void QuerySet::read_truth(formats::RowReader& file) {
  constexpr std::int64_t kPadding = -1;
  if (info_.ids == IdKind::text)
    throw Error(ErrorKind::invalid_argument, "--truth has numbers, but the database has text ids");
  const std::size_t wanted = std::min<std::uint64_t>(k_, info_.rows);
  if (file.contents().dimensions < wanted) {
    throw Error(ErrorKind::invalid_argument, fmt::format("{}: {}, but -k is {}", file.place(0),
                                                         counted(file.contents().dimensions, "id"), k_));
  }
  std::vector<std::int64_t> ids;
  for (std::uint64_t query = 0; query < size_; ++query) {
    std::span<const std::int64_t> row = file.next_integers();
    if (row.empty()) {
      throw Error(ErrorKind::invalid_argument,
                  fmt::format("{}: the file ends here, but there are {} queries", file.place(query), size_));
    }
    row = row.first(wanted);
    ids.assign(row.begin(), row.end());
    while (!ids.empty() && ids.back() == kPadding) ids.pop_back();
    write_truth(ids, kUnknownDistance);
  }
}

void QuerySet::for_each(std::string_view phase, const std::function<void(const QueryBatch&)>& visit) {
  vectors_.rewind();
  rows_.rewind();
  const std::size_t step = queries_per_batch(info_, search_k());
  std::vector<Row> queries;
  std::vector<Id> rows;
  for (std::uint64_t first = 0; first < size_; first += queries.size()) {
    context_.show_progress({phase, first, size_});
    queries.clear();
    rows.clear();
    for (std::size_t members = 0;
         queries.size() < std::min<std::uint64_t>(step, size_ - first) && members < kMaxMembers;) {
      queries.push_back({{},
                         read_array<std::vector<float>>(vectors_),
                         {},
                         read_array<std::vector<std::uint32_t>>(vectors_)});
      members += queries.back().members.size();
      if (!file_) rows.push_back(to_id(read_array<std::string>(rows_), info_.ids));
    }
    const QueryBatch batch{queries, rows};
    if (file_) {
      naming_rows(*file_, first, [&] { visit(batch); });
    } else {
      visit(batch);
    }
  }
}

Tally QuerySet::score(std::string_view phase,
                      const std::function<std::vector<Hits>(const QueryBatch&)>& answer) {
  truth_.rewind();
  Tally tally;
  std::vector<std::int64_t> ids;
  for_each(phase, [&](const QueryBatch& batch) {
    std::vector<Hits> answers = answer(batch);
    for (std::size_t query = 0; query < answers.size(); ++query) {
      TruthHeader truth;
      truth_.read<TruthHeader>({&truth, 1});
      ids.resize(truth.count);
      truth_.read<std::int64_t>(ids);

      Hits& hits = answers[query];
      keep_answers(hits, batch, query);
      const auto correct = std::count_if(hits.begin(), hits.end(), [&](const Hit& hit) {
        return std::binary_search(ids.begin(), ids.end(), fingerprint(hit.id)) ||
               ties(hit.distance, truth.last_distance);
      });
      tally.found += std::min<std::uint64_t>(correct, truth.count);
      tally.wanted += truth.count;
    }
  });
  return tally;
}

/// Leaves the first k hits that are not the query's own row.
void QuerySet::keep_answers(Hits& hits, const QueryBatch& batch, std::size_t query) const {
  if (!batch.rows.empty()) std::erase_if(hits, [&](const Hit& hit) { return hit.id == batch.rows[query]; });
  hits.resize(std::min(hits.size(), k_));
}

void QuerySet::write_truth(std::vector<std::int64_t>& ids, float last_distance) {
  std::sort(ids.begin(), ids.end());
  const TruthHeader header{static_cast<std::uint32_t>(ids.size()), last_distance};
  truth_.write<TruthHeader>({&header, 1});
  truth_.write<std::int64_t>(ids);
}

}  // namespace nnmdb::cli
