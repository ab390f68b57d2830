#include <gtest/gtest.h>

#include "engine/build/memory_plan.h"
#include "storage/runtime/budget.h"
#include "tests/support/child.h"
#include "tests/support/measures.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

class Tenants : public ::testing::Test {
 protected:
  /// Draws on the default budget, as the handles do.
  storage::Budget rival() const { return {plan.accounted, plan.spare, {.assured = 0}}; }

  Sandbox sandbox;
  const Sample rows = realistic(6000, 32, 1);
  const Options options{.dimensions = 32, .graph_k = 10, .layout = Layout::fast};
  const engine::MemoryPlan plan{options, query::RowMetric(Metric::l2, 32, std::nullopt)};
};

TEST_F(Tenants, ShareTheDefaultBudgetAndWorkWhenItIsUsedUp) {
  storage::Budget others = rival();
  const std::size_t all = others.available();
  Database db = Database::open(sandbox / "default", options);
  EXPECT_EQ(all - others.available(), db.info().memory_used);
  const Database apart = Database::open(sandbox / "given", {.dimensions = 32, .memory = 100 * kMiB});
  EXPECT_EQ(all - others.available(), db.info().memory_used);

  const storage::Charge everything = others.charge(others.available());
  import_rows(db, rows, 0, 500);
  db.put(ids_between(500, 600), rows.part(500, 600));
  db.compact();
  EXPECT_EQ(db.search(rows[555]).at(0).id, 555);
  EXPECT_EQ(Database::open(sandbox / "default", options).count(), 600);
}

TEST_F(Tenants, ThatAreIdleLeaveTheirMemoryToOneInUseAndNoThreadsBehind) {
  const std::size_t threads = thread_ids().size();
  Database idle = Database::open(sandbox / "idle", options);
  Database busy = Database::open(sandbox / "busy", options);
  import_rows(idle, rows, 0, 6000);
  import_rows(busy, rows, 0, 1000);
  EXPECT_EQ(idle.search(rows[5]).at(0).id, 5);
  storage::Budget others = rival();
  const auto rest = others.try_charge_spare(others.spare_available());
  EXPECT_FALSE(busy.info().segments.at(0).rows_in_memory);
  await([&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    EXPECT_EQ(busy.search(rows[7]).at(0).id, 7);
    return busy.info().segments.at(0).rows_in_memory;
  });
  EXPECT_EQ(idle.search(rows[5]).at(0).id, 5);
  await([&] { return thread_ids().size() <= threads + 2; });
}

}  // namespace
}  // namespace nnmdb::testing
