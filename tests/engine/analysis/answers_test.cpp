#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "tests/engine/analysis/scene.h"

namespace nnmdb::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

/// The groups are those that exact pairs connect, and the rows are kept that a pass by id would keep.
void expect_exact_groups(const Scene& scene, const std::vector<Duplicate>& found, float radius,
                         std::size_t end) {
  std::vector<std::size_t> group(end);
  std::iota(group.begin(), group.end(), 0);
  std::vector<char> kept(end, 1);
  std::map<std::size_t, std::pair<std::size_t, bool>> expected;
  for (std::size_t row = 0; row < end; ++row) {
    for (std::size_t other = 0; other < row; ++other) {
      if (scene.distance(row, other) > radius) continue;
      if (kept[other] != 0) kept[row] = 0;
      const auto [low, high] = std::minmax({group[row], group[other]});
      if (low != high) std::ranges::replace(group, high, low);
      expected[row] = expected[other] = {};
    }
  }
  for (auto& [row, fate] : expected) fate = {group[row], kept[row] != 0};
  std::map<std::size_t, std::pair<std::size_t, bool>> listed;
  std::vector<std::size_t> firsts;
  for (const Duplicate& one : found) {
    const std::size_t row = Scene::row_of(one.id);
    if (one.group == firsts.size()) firsts.push_back(row);
    listed[row] = {firsts.at(one.group), one.keep};
    EXPECT_EQ(one.keep, one.original == one.id);
    EXPECT_NE(kept[Scene::row_of(one.original)], 0);
    if (!one.keep) EXPECT_NEAR(one.distance, scene.distance(row, Scene::row_of(one.original)), 1e-3);
  }
  EXPECT_EQ(listed, expected);
}

class EveryMetric : public ::testing::TestWithParam<Metric> {};

INSTANTIATE_TEST_SUITE_P(Analysis, EveryMetric,
                         ::testing::Values(Metric::l2, Metric::cosine, Metric::dot, Metric::l1, Metric::chi2,
                                           Metric::hamming, Metric::jaccard),
                         [](const auto& instance) { return std::string(to_string(instance.param)); });

TEST_P(EveryMetric, AnswersOnALiveDatabaseAsBruteForceDoes) {
  const Metric metric = GetParam();
  const bool is_even = static_cast<int>(metric) % 2 == 0;
  const ElementType type = metric == Metric::hamming   ? ElementType::bits
                           : metric == Metric::jaccard ? ElementType::set
                                                       : ElementType::f32;
  Scene scene(fitted(blobs(240, 4, 64), metric, type), {.metric = metric,
                                                        .ids = is_even ? IdKind::integer : IdKind::text,
                                                        .layout = is_even ? Layout::compact : Layout::fast});
  if (metric == Metric::dot) {
    for (std::size_t row = 0; row < 240; ++row) {
      const auto length = static_cast<float>(std::sqrt(-scene.distance(row, row)));
      for (float& value : scene.rows[row]) value /= length;
    }
  }
  scene.heap(4, {100, 140});
  scene.heap(7, {239, 240});
  scene.more = [](std::size_t row) {
    const std::size_t blob = row >= 100 && row < 140 ? 0 : row % 4;
    return R"(,"kind":"k)" + std::to_string(row == 50 ? 3 : blob) + "\"";
  };
  const Database& db = scene.store_live();

  const float radius = metric == Metric::dot ? -0.999F : 1e-4F;
  const std::vector<Duplicate> copies = db.duplicates({.radius = radius});
  EXPECT_GE(copies.size(), 43);
  expect_exact_groups(scene, copies, radius, 240);
  EXPECT_GE(db.nearest_distances().rows_within, 43);

  const std::vector<Outlier> outliers = db.outliers({.k = 5, .limit = 30, .select = {"n"}});
  ASSERT_EQ(outliers.size(), 30);
  for (const Outlier& one : outliers) {
    double sum = 0;
    for (const auto& [distance, row] : scene.nearest(Scene::row_of(one.id), 5, 240)) sum += distance;
    EXPECT_NEAR(one.score, sum / 5, 1e-4 * std::abs(sum));
    EXPECT_EQ(one.attributes, R"({"n":)" + std::to_string(Scene::row_of(one.id)) + "}");
  }
  for (const Outlier& one : db.outliers({.method = OutlierMethod::lof})) {
    EXPECT_GE(one.score, 0);
    EXPECT_LT(one.score, 20);
  }

  const std::vector<Mislabel> doubtful = db.mislabels({.label = "kind", .k = 8});
  ASSERT_FALSE(doubtful.empty());
  EXPECT_EQ(doubtful[0], (Mislabel{scene.id(50), R"("k3")", R"("k2")", doubtful[0].score}));

  std::map<std::uint64_t, std::set<std::string>> kinds;
  for (const ClusterMember& member : db.clusters({.k = 8, .select = {"kind"}})) {
    if (member.id != scene.id(50)) kinds[member.cluster].insert(member.attributes);
  }
  for (const auto& [cluster, of_members] : kinds) EXPECT_EQ(of_members.size(), 1) << cluster;
  EXPECT_LE(kinds.size(), 8);

  const auto pairs = db.join(scene.sandbox / "db", {.k = 2, .where = "n >= 200", .other_where = "n < 100"});
  ASSERT_EQ(pairs.size(), 80);
  for (std::size_t line = 0; line < pairs.size(); ++line) {
    const std::size_t source = 200 + line / 2;
    EXPECT_EQ(pairs[line].source, scene.id(source));
    EXPECT_NEAR(pairs[line].distance, scene.nearest(source, 2, 100)[line % 2].first, 1e-3);
    EXPECT_NEAR(pairs[line].distance, scene.distance(source, Scene::row_of(pairs[line].target)), 1e-3);
  }
}

TEST(Duplicates, HeapsFarLargerThanAListAreOneGroupEach) {
  Scene scene(realistic(5000, 16, 1), {.graph_k = 16});
  scene.heap(1, {1000, 2500});
  scene.heap(2, {2500, 3700}, 1e-3F);
  // Two tight heaps that no list connects, and a third beyond the radius.
  scene.heap(3, {3700, 3701}, 5e-3F);
  scene.heap(3, {3701, 3800});
  scene.heap(3700, {3800, 3900});
  scene.heap(3, {3900, 3901}, 0.1F);
  scene.heap(3900, {3901, 4000});
  Database& db = scene.store();

  std::map<std::size_t, std::size_t> by_original;
  for (const Duplicate& one : db.duplicates({.radius = 0.05F})) ++by_original[Scene::row_of(one.original)];
  EXPECT_EQ(by_original, (std::map<std::size_t, std::size_t>{{1, 1501}, {2, 1201}, {3, 201}, {3900, 100}}));
  const NearestDistances histogram = db.nearest_distances();
  EXPECT_EQ(histogram.rows_within, 3003);
  EXPECT_EQ(histogram.bins[0].up_to, 0);
  EXPECT_EQ(histogram.bins[0].rows, 1501 + 201 + 100);

  std::set<std::uint64_t> clusters_of_heap;
  for (const ClusterMember& member : db.clusters()) {
    if (member.id >= Id(1000) && member.id < Id(2500)) clusters_of_heap.insert(member.cluster);
  }
  EXPECT_EQ(clusters_of_heap.size(), 1);

  EXPECT_EQ(db.erase_duplicates({.radius = 0.05F}), 3003 - 4);
  EXPECT_THAT(db.duplicates({.radius = 0.05F}), ::testing::IsEmpty());
}

TEST(Duplicates, ChainsKeepARowWithinTheRadiusOfEachThatGoes) {
  Scene scene(gaussian(300, 2, 5), {.ids = IdKind::text});
  Database& db = scene.store_live();
  for (const float radius : {0.05F, 0.15F, 0.6F, 100.0F})
    expect_exact_groups(scene, db.duplicates({.radius = radius}), radius, 300);
  expect_exact_groups(scene, db.duplicates({.radius = 0.3F, .where = "n < ?", .params = {40}}), 0.3F, 40);

  const std::uint64_t erased = db.erase_duplicates({.radius = 0.3F});
  EXPECT_EQ(db.count(), 300 - erased);
  for (const Hits& hits : db.search(scene.rows.all(), {.k = 1, .exact = true}))
    EXPECT_LE(hits[0].distance, 0.3F);
}

TEST(Outliers, FactorsAreThoseOfTheDefinitionAmongTheMatchingRows) {
  constexpr std::size_t kRows = 150;
  constexpr std::size_t kK = 6;
  Scene scene(gaussian(600, 3, 2));
  std::vector<std::vector<std::pair<double, std::size_t>>> lists;
  for (std::size_t row = 0; row < kRows; ++row) lists.push_back(scene.nearest(row, kK, kRows));
  std::vector<double> reaches(kRows);
  for (std::size_t row = 0; row < kRows; ++row) {
    for (const auto& [distance, other] : lists[row])
      reaches[row] += std::max(distance, lists[other].back().first);
  }
  const auto found = scene.store().outliers({.method = OutlierMethod::lof, .k = kK, .where = "n < 150"});
  ASSERT_EQ(found.size(), kRows);
  EXPECT_TRUE(std::ranges::is_sorted(found, std::greater<>(), &Outlier::score));
  for (const Outlier& one : found) {
    double factor = 0;
    for (const auto& [distance, other] : lists[Scene::row_of(one.id)])
      factor += reaches[Scene::row_of(one.id)] / reaches[other] / kK;
    EXPECT_NEAR(one.score, factor, 1e-4);
  }
}

TEST(Outliers, HeapsOfCopiesHideNoPlantedRow) {
  Scene scene(realistic(2500, 32, 1));
  scene.heap(20, {1000, 2000});
  scene.heap(21, {2000, 2500}, 1e-3F);
  const Sample noise = gaussian(10, 32, 9);
  for (std::size_t at = 0; at < noise.values.size(); ++at) scene.rows.values[at] = 8 * noise.values[at];
  const Database& db = scene.store();
  for (const OutlierMethod method : {OutlierMethod::distance, OutlierMethod::lof}) {
    for (const Outlier& one : db.outliers({.method = method, .limit = 10})) EXPECT_LT(one.id, Id(10));
  }
}

TEST(Mislabels, LabelsMayBeAnyValueOrMissing) {
  Scene scene(blobs(400, 4));
  scene.more = [](std::size_t row) -> std::string {
    const std::size_t blob = row < 4 ? (row + 1) % 4 : row % 4;
    if (row % 7 == 6) return row % 2 == 0 ? "" : R"(,"of":{"class":null})";
    const std::vector<std::string> labels{row % 8 == 0 ? "7.0" : "7", R"("7")", "true", R"(["a","b"])"};
    return R"(,"of":{"class":)" + labels[blob] + "}";
  };
  const Database& db = scene.store_live();
  std::map<Id, std::string> found;
  for (const Mislabel& one : db.mislabels({.label = "of.class"})) {
    found[one.id] = one.label + " " + (one.suggested == "7.0" ? "7" : one.suggested);
    EXPECT_THAT(one.score, ::testing::AllOf(::testing::Gt(0.9), ::testing::Le(1)));
  }
  EXPECT_EQ(found,
            (std::map<Id, std::string>{
                {0, R"("7" 7)"}, {1, R"(true "7")"}, {2, R"(["a","b"] true)"}, {3, R"(7 ["a","b"])"}}));
  EXPECT_EQ(db.mislabels({.label = "`of`.class", .limit = 3}).size(), 3);
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(db.mislabels({"klass"})); }),
              HasSubstr("no row has a label in the field klass"));
}

TEST(Clusters, AreConnectedAndTheSameInMemoryAndOnDisk) {
  Scene scene(realistic(2000, 16, 2), {.graph_k = 16});
  scene.heap(0, {1200, 2000});
  const Database& db = scene.store();
  const std::vector<ClusterMember> members = db.clusters({.k = 10, .seed = 5});
  {
    const Variable window("NNMDB_WINDOW_ROWS", "600");
    EXPECT_TRUE(Database::open(scene.sandbox / "db", {.threads = 1}).clusters({.k = 10, .seed = 5}) ==
                members);
  }
  EXPECT_FALSE(db.clusters({.k = 10, .seed = 6}) == members);

  std::vector<std::size_t> pieces(members.size());
  std::iota(pieces.begin(), pieces.end(), 0);
  const auto piece_of = [&](std::size_t row) {
    while (pieces[row] != row) row = pieces[row] = pieces[pieces[row]];
    return row;
  };
  std::map<std::uint64_t, double> strengths;
  double modularity = 0;
  db.graph(10, [&](const Id& id, std::span<const Hit> hits) {
    const std::size_t row = Scene::row_of(id);
    for (const Hit& hit : hits) {
      const std::size_t other = Scene::row_of(hit.id);
      for (const std::size_t end : {row, other}) strengths[members[end].cluster] += 0.5 / 20'000;
      if (members[other].cluster != members[row].cluster) continue;
      modularity += 1.0 / 20'000;
      pieces[piece_of(row)] = piece_of(other);
    }
  });
  for (const auto& [cluster, share] : strengths) modularity -= share * share;
  EXPECT_GT(modularity, 0.55);
  std::size_t count = 0;
  for (std::size_t row = 0; row < members.size(); ++row) count += piece_of(row) == row ? 1 : 0;
  EXPECT_EQ(count, strengths.size());

  const auto central = db.clusters({.k = 10, .seed = 5, .central = 1});
  ASSERT_EQ(central.size(), count);
  EXPECT_TRUE(std::ranges::is_sorted(central, std::greater<>(), &ClusterMember::size));
  for (const ClusterMember& one : central) {
    EXPECT_EQ(one, members[Scene::row_of(one.id)]);
    EXPECT_EQ(one.size, std::ranges::count(members, one.cluster, &ClusterMember::cluster));
  }
  EXPECT_GT(db.clusters({.k = 10, .resolution = 8, .central = 1}).size(), 2 * count);
}

TEST(Clusters, TheMostCentralRowsLieNearTheCentres) {
  Scene scene(blobs(900, 3));
  const Sample noise = gaussian(900, 16, 3);
  const auto central = scene.store().clusters({.central = 2});
  ASSERT_EQ(central.size(), 6);
  for (const ClusterMember& one : central)
    EXPECT_LT(-true_distance(Metric::dot, noise.of(one.id), noise.of(one.id)), 9) << "16 is usual";
}

TEST(Join, FindsWhatSearchesDoWithFewerDistances) {
  Sample rows = realistic(9000, 24, 1);
  Scene source(rows.hold_out(4500), {.graph_k = 16});
  Scene target(rows, {.graph_k = 16, .ids = IdKind::text});
  const Database& db = source.store();
  const Database& other = target.store();
  const auto work = [&](const auto& call) {
    const std::uint64_t before = other.stats().distances;
    call();
    return other.stats().distances - before;
  };
  std::vector<JoinedPair> pairs;
  EXPECT_LT(work([&] { pairs = db.join(other, {.k = 10}); }),
            work([&] { static_cast<void>(other.search(source.rows.all())); }) * 2 / 3);
  ASSERT_EQ(pairs.size(), 45'000);
  Tally tally;
  for (std::size_t row = 0; row < 4500; row += 15) {
    Hits hits;
    for (const JoinedPair& pair : std::span(pairs).subspan(10 * row, 10))
      hits.push_back({pair.target, pair.distance});
    tally.add(hits, other.search(source.rows[row], {.exact = true}));
  }
  EXPECT_GT(tally.recall(), 0.95);

  const Variable window("NNMDB_WINDOW_ROWS", "600");
  EXPECT_TRUE(Database::open(source.sandbox / "db", {.threads = 1}).join(target.sandbox / "db", {.k = 10}) ==
              pairs);
}

TEST(Join, TakesAnotherTypeOrItselfButNoOtherMetricOrDimensions) {
  Scene source(Sample{1, {0.5F, 9, 20}});
  Scene bytes(Sample{1, {0, 2, 8, 10, 11}}, {.ids = IdKind::text, .type = ElementType::u8});
  const Database& db = source.store();
  EXPECT_THAT(db.join(bytes.store(), {.k = 100, .radius = 1.5F, .select = {"n"}}),
              ElementsAre(JoinedPair{0, "000000", 0.5F, R"({"n":0})", R"({"n":0})"},
                          JoinedPair{0, "000001", 1.5F, R"({"n":0})", R"({"n":1})"},
                          JoinedPair{1, "000002", 1, R"({"n":1})", R"({"n":2})"},
                          JoinedPair{1, "000003", 1, R"({"n":1})", R"({"n":3})"}));
  EXPECT_THAT(db.join(db), ElementsAre(JoinedPair{0, 0}, JoinedPair{1, 1}, JoinedPair{2, 2}));

  Scene wider(Sample{2, {1, 2}});
  Scene angles(Sample{1, {1}}, {.metric = Metric::cosine});
  angles.store();
  EXPECT_THAT(failure_of(ErrorKind::incompatible, [&] { db.join(wider.store(), {}, nullptr); }),
              HasSubstr("has 2 dimensions, not 1"));
  EXPECT_THAT(failure_of(ErrorKind::incompatible, [&] { db.join(angles.sandbox / "db", {}, nullptr); }),
              HasSubstr("has the metric cosine, not l2"));
  failure_of(ErrorKind::not_found, [&] { db.join(source.sandbox / "missing", {}, nullptr); });
}

TEST(Analysis, TinyDatabasesHaveTinyAnswers) {
  for (const std::size_t size : {0, 1, 2}) {
    Scene scene(Sample{2, std::vector<float>(2 * size, 1)});
    const Database& db = scene.store();
    EXPECT_EQ(db.duplicates().size(), size == 2 ? 2 : 0);
    EXPECT_EQ(db.nearest_distances().bins.size(), size == 2 ? 1 : 0);
    EXPECT_EQ(db.clusters({.central = 1}).size(), std::min<std::size_t>(size, 1));
    EXPECT_EQ(db.outliers({.method = OutlierMethod::lof}).size(), size);
    EXPECT_EQ(db.mislabels({"n"}).size(), size == 2 ? 2 : 0);
    EXPECT_EQ(db.join(db, {.k = 5}).size(), size * size);
    EXPECT_EQ(db.join(db, {.other_where = "n > 9"}).size(), 0);
    EXPECT_EQ(db.clusters({.where = "n > 9"}).size(), 0);
  }
}

}  // namespace
}  // namespace nnmdb::testing
