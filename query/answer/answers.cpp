#include "query/answer/answers.h"

#include <fmt/format.h>

#include <algorithm>

#include "query/answer/hits.h"

namespace nnmdb::query {

QueryOptions checked_options(QueryOptions options) {
  const auto expect = [](bool sound, const auto& cause) {
    if (!sound) throw Error(ErrorKind::invalid_argument, cause());
  };
  expect(options.group_size >= 1 && options.group_size <= kMaxK, [&] {
    return fmt::format("group_size is {}, but must be from 1 to {}", options.group_size, kMaxK);
  });
  expect(options.group_size == 1 || !options.group_by.empty(), [] { return "group_size needs group_by"; });
  expect(options.diversity >= 0 && options.diversity <= 1,
         [&] { return fmt::format("diversity is {}, but must be from 0 to 1", options.diversity); });
  expect(options.text_weight >= 0 && options.text_weight <= 1,
         [&] { return fmt::format("text_weight is {}, but must be from 0 to 1", options.text_weight); });
  expect(!options.select || std::ranges::none_of(*options.select, &std::string::empty),
         [] { return "select has an empty name"; });

  const auto make_plain = [](std::string& name, std::string_view role) {
    if (name.find('`') != std::string::npos)
      name = fmt::to_string(fmt::join(FieldName::parse(name, role).keys, "."));
  };
  make_plain(options.group_by, "group_by");
  for (std::size_t index = 0; options.select && index < options.select->size(); ++index)
    make_plain((*options.select)[index], "select");
  return options;
}

std::vector<QueryHits> answer(const Question& question, const Points& queries) {
  std::vector<QueryHits> answers(queries.size());
  search_each(question, queries, [&](std::size_t query, Search& one, NearestRows& nearest) {
    RowFinder& finder = nearest.namer().rows();
    if (question.is_grouped()) {
      std::vector<Group> groups = nearest.groups(one);
      rerank(question, finder, groups, first_rows_of(groups));
      answers[query] = hits_of(question, finder, groups);
    } else {
      std::vector<Nearest::Entry> rows = nearest.rows(one);
      rerank(question, finder, rows, rows);
      answers[query] = hits_of(question, finder, rows);
    }
  });
  return answers;
}

}  // namespace nnmdb::query
