#include "nnmdb/helpers.h"

#include <gmock/gmock.h>

#include <deque>

#include "nnmdb.h"
#include "tests/support/measures.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

using Stream = std::vector<std::byte>;

WriteBytes into(Stream& stream) {
  return [&](std::span<const std::byte> bytes) { stream.insert(stream.end(), bytes.begin(), bytes.end()); };
}

/// In pieces of an awkward size.
ReadBytes out_of(Stream stream) {
  return [stream = std::move(stream), at = std::size_t{0}](std::span<std::byte> out) mutable {
    const std::size_t count = std::min({out.size(), stream.size() - at, std::size_t{70'001}});
    std::copy_n(stream.data() + std::exchange(at, at + count), count, out.data());
    return count;
  };
}

/// Runs each errand when its answer is awaited.
struct Messenger {
  Helpers helpers() {
    return {2, into(next), [this] { started.push_back(std::exchange(next, {})); }, [this] { run_earliest(); },
            [this](std::span<std::byte> out) { return answer(out); }};
  }

  void run_earliest() {
    most_started = std::max(most_started, started.size());
    Stream errand = std::move(started.front());
    started.pop_front();
    if (on_errand) on_errand(errand);
    Stream answered;
    run_errand(out_of(errand), into(answered));
    if (on_answer) on_answer(answered);
    answer = out_of(answered);
    ++errands;
  }

  std::function<void(Stream&)> on_errand = nullptr;
  std::function<void(Stream&)> on_answer = nullptr;
  Stream next = {};
  std::deque<Stream> started = {};
  ReadBytes answer = nullptr;
  std::size_t errands = 0;
  std::size_t most_started = 0;
};

constexpr std::size_t kHelpedRows = 9000;

TEST(Helpers, BuildAndMergeAsWellAsTheDatabaseAlone) {
  for (const auto& [metric, layout] :
       {std::pair{Metric::l2, Layout::fast}, {Metric::dot, Layout::compact}, {Metric::chi2, Layout::fast}}) {
    SCOPED_TRACE(to_string(metric));
    const Sandbox sandbox;
    Sample rows = fitted(realistic(kHelpedRows + 200, 16, 1), metric, ElementType::f32);
    const Sample queries = rows.hold_out(200);
    const Options options{
        .dimensions = 16, .metric = metric, .graph_k = 16, .background_compaction = false, .layout = layout};
    Database alone = Database::open(sandbox / "alone", options);
    import_rows(alone, rows, 0, kHelpedRows);

    Database helped = Database::open(sandbox / "helped", options);
    Messenger messenger;
    std::uint64_t before = 0;
    with_helpers(messenger.helpers(), [&] {
      if (metric != Metric::l2) return import_rows(helped, rows, 0, kHelpedRows);
      for (const std::size_t first : {0, 3000, 6000})
        import_rows(helped, rows, first, first + 3000, {.compact = false});
      EXPECT_EQ(messenger.errands, 0);
      before = helped.stats().distances;
      helped.compact();
    });
    EXPECT_GE(messenger.most_started, 2);
    EXPECT_TRUE(messenger.started.empty());
    EXPECT_LT(helped.stats().distances - before, alone.stats().distances);
    helped.verify();
    EXPECT_GE(graph_recall(helped, rows), graph_recall(alone, rows) - 0.01);
    EXPECT_GE(search_recall(helped, rows, queries, {.ef = 30}),
              search_recall(alone, rows, queries, {.ef = 30}) - 0.02);
  }
}

TEST(Helpers, WorkThroughC) {
  struct Courier {
    Database db;
    Stream next = {};
    std::deque<Stream> started = {};
    ReadBytes reading = nullptr;
    std::size_t errands = 0;
  };
  static constexpr auto kOf = [](void* context) -> Courier& { return *static_cast<Courier*>(context); };
  static constexpr auto kWrite = [](void* context, const void* bytes, std::size_t count) {
    return into(kOf(context).next)({static_cast<const std::byte*>(bytes), count}), 0;
  };
  static constexpr auto kRead = [](void* context, void* bytes, std::size_t room, std::size_t* count) {
    return *count = kOf(context).reading({static_cast<std::byte*>(bytes), room}), 0;
  };
  const auto start = [](void* context) {
    return kOf(context).started.push_back(std::exchange(kOf(context).next, {})), 0;
  };
  const auto run_earliest = [](void* context) -> int {
    Courier& courier = kOf(context);
    courier.reading = out_of(std::move(courier.started.front()));
    courier.started.pop_front();
    const nnmdb_status status = nnmdb_run_errand(kRead, kWrite, context, 0);
    courier.reading = out_of(std::exchange(courier.next, {}));
    ++courier.errands;
    return status;
  };
  const Sandbox sandbox;
  Courier courier{Database::open(sandbox / "db", {.dimensions = 16, .graph_k = 8})};
  nnmdb_helpers helpers{sizeof helpers, 2, kWrite, start, run_earliest, kRead, &courier};
  const auto work = [](void* context) {
    import_rows(kOf(context).db, realistic(kHelpedRows, 16, 1), 0, kHelpedRows);
    return NNMDB_OK;
  };
  helpers.send = [](void* /*context*/, const void* /*bytes*/, std::size_t /*count*/) { return 1; };
  EXPECT_EQ(nnmdb_with_helpers(&helpers, work, &courier), NNMDB_CANCELLED);
  helpers.send = kWrite;
  ASSERT_EQ(nnmdb_with_helpers(&helpers, work, &courier), NNMDB_OK);
  EXPECT_GE(courier.errands, 2);
  EXPECT_EQ(courier.db.count(), kHelpedRows);
}

TEST(Helpers, DamageOnTheWayIsReportedAndChangesNothing) {
  const Sandbox sandbox;
  const Sample rows = realistic(kHelpedRows, 16, 1);
  Database db = Database::open(sandbox / "db", {.dimensions = 16});
  const auto failure_with = [&](Messenger messenger) {
    return failure_of(ErrorKind::corrupt, [&] {
      with_helpers(messenger.helpers(), [&] { import_rows(db, rows, 0, kHelpedRows); });
    });
  };
  const auto flip = [](Stream& stream) { stream[stream.size() / 2] ^= std::byte{1}; };
  const auto cut = [](Stream& stream) { stream.pop_back(); };
  const auto repeat_the_first = [first = Stream()](Stream& stream) mutable {
    stream = first.empty() ? first = stream : first;
  };
  EXPECT_EQ(failure_with({flip}), "the errand is damaged: a frame fails its checksum");
  EXPECT_EQ(failure_with({cut}), "the errand is damaged: it ends too early");
  EXPECT_EQ(failure_with({nullptr, flip}), "a helper's answer is damaged: a frame fails its checksum");
  EXPECT_EQ(failure_with({nullptr, repeat_the_first}),
            "a helper's answer is damaged: a frame fails its checksum");
  EXPECT_EQ(db.info().rows, 0);
  failure_of(ErrorKind::invalid_argument, [] { with_helpers({}, [] {}); });
}

}  // namespace
}  // namespace nnmdb::testing
