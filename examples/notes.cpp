// Text ids, a batch, a filter, a snapshot, and the merge of two databases.

#include <nnmdb/database.h>

#include <iostream>
#include <vector>

int main() try {
  const nnmdb::Options options{.dimensions = 2, .ids = nnmdb::IdKind::text};
  auto mine = nnmdb::Database::open("mine.nnmdb", options);

  nnmdb::Batch batch;
  batch.put("intro.md", std::vector{0.0F, 0.0F}, R"({"tags": ["draft"]})");
  batch.put("faq.md", std::vector{3.0F, 4.0F}, R"({"tags": ["final"]})");
  mine.write(batch);
  for (const nnmdb::Hit& hit :
       mine.search(std::vector{0.0F, 0.0F}, {.where = "? IN tags", .params = {"final"}}))
    std::cout << "found " << hit.id << " at " << hit.distance << '\n';

  const nnmdb::View before = mine.snapshot();
  nnmdb::Database::open("yours.nnmdb", options).put("todo.md", std::vector{0.0F, 1.0F});
  mine.merge("yours.nnmdb", {.on_conflict = nnmdb::OnConflict::replace});
  std::cout << before.count() << " rows became " << mine.count() << '\n';
  std::cout << "intro.md is nearest to " << mine.neighbors("intro.md", 1).at(0).id << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
