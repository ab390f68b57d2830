#include "tests/support/text_model.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "base/json_fields.h"

namespace nnmdb::testing {
namespace {

std::string spaced(const ModelQuery::Phrase& phrase) {
  std::string text = " ";
  for (const std::string& word : phrase) text += word + ' ';
  return text;
}

std::size_t occurrences(const std::optional<std::vector<std::string>>& texts, const std::string& part) {
  std::size_t found = 0;
  for (std::size_t text = 0; texts && text < texts->size(); ++text) {
    for (auto at = (*texts)[text].find(part); at != std::string::npos; at = (*texts)[text].find(part, at + 1))
      ++found;
  }
  return found;
}

std::vector<Id> ids_where(const View& db, const std::string& where, const std::string& typed) {
  std::vector<Id> ids;
  db.scan({.where = where, .params = {typed}}, [&](const Row& row) { ids.push_back(row.id); });
  return ids;
}

}  // namespace

std::string random_word(std::mt19937_64& random) {
  const double exponent = std::uniform_real_distribution(0.0, 8.0)(random);
  return 'w' + std::to_string(static_cast<int>(std::exp(exponent)) - 1);
}

std::string random_words(std::mt19937_64& random, std::size_t count) {
  std::string text;
  for (; count > 0; --count) text += random_word(random) + (count > 1 ? " " : "");
  return text;
}

std::string random_passage(std::mt19937_64& random) {
  std::string json = R"({"group":)" + std::to_string(random() % 10);
  if (random() % 3 != 0) json += R"(,"title":")" + random_words(random, random() % 5) + '"';
  if (random() % 9 != 0)
    json += R"(,"body":")" + random_words(random, random() % (random() % 20 == 0 ? 200 : 25)) + '"';
  if (random() % 4 == 0)
    json += R"(,"tags":[")" + random_words(random, 2) + R"(",7,")" + random_word(random) + "\"]";
  return json + '}';
}

ModelQuery ModelQuery::at_random(std::mt19937_64& random) {
  const auto common = [&] { return 'w' + std::to_string(random() % 4); };
  ModelQuery query;
  for (auto count = random() % 7; count > 0; --count) query.words.push_back(random_word(random));
  if (random() % 4 == 0) query.required.push_back({common(), common()});
  if (random() % 8 == 0) query.required.push_back({random_word(random)});
  if (random() % 4 == 0) query.excluded.push_back({random_word(random)});
  if (random() % 8 == 0) query.excluded.push_back({common(), common()});
  return query;
}

std::string ModelQuery::typed() const {
  std::string text = spaced(words);
  for (const Phrase& phrase : required) text += '"' + spaced(phrase) + "\" ";
  for (const Phrase& phrase : excluded)
    text += phrase.size() == 1 ? '-' + phrase[0] + ' ' : "-\"" + spaced(phrase) + "\" ";
  return text;
}

TextModel::TextModel(const Model& rows, std::vector<TextField> fields) : fields_(std::move(fields)) {
  for (const auto& [id, row] : rows) {
    Texted& texted = rows_[id] = {.fields = {}, .group = RandomWrite::group_of(row)};
    for (const TextField& field : fields_) {
      Texts& texts = texted.fields.emplace_back();
      const std::string_view value = find_field(row.attributes, field.name);
      if (!value.empty() && value != "null") texts.emplace();
      const auto add = [&](std::string_view json) {
        if (!json.starts_with('"') || json.size() == 2) return;
        texts->push_back(' ' + std::string(json.substr(1, json.size() - 2)) + ' ');
        texted.length += static_cast<double>(std::ranges::count(json, ' ') + 1);
      };
      add(value);
      for (JsonItems members(value); members.next();) add(members.value());
    }
  }
}

double TextModel::count(const Texted& row, const ModelQuery::Phrase& phrase) const {
  const std::string part = spaced(phrase);
  double sum = 0;
  for (std::size_t field = 0; field < fields_.size(); ++field)
    sum += fields_[field].weight * static_cast<double>(occurrences(row.fields[field], part));
  return sum;
}

std::map<Id, double> TextModel::scores(const ModelQuery& query) const {
  double texts = 0;
  double length = 0;
  for (const auto& [id, row] : rows_) {
    texts += row.length > 0 ? 1 : 0;
    length += row.length;
  }
  std::vector<std::string> words = query.words;
  for (const auto& phrase : query.required) words.insert(words.end(), phrase.begin(), phrase.end());
  std::map<Id, double> found;
  for (const std::string& word : words) {
    std::vector<std::pair<const Id*, double>> shares;
    for (const auto& [id, row] : rows_) {
      if (const double times = count(row, {word}); times > 0)
        shares.emplace_back(&id, 2.2 * times / (times + 1.2 * (0.25 + 0.75 * row.length * texts / length)));
    }
    const auto with = static_cast<double>(shares.size());
    for (const auto& [id, share] : shares)
      found[*id] += share * std::log(1 + (texts - with + 0.5) / (with + 0.5));
  }
  std::erase_if(found, [&](const auto& hit) {
    const auto has = [&](const ModelQuery::Phrase& phrase) { return count(rows_.at(hit.first), phrase) > 0; };
    return !std::ranges::all_of(query.required, has) || std::ranges::any_of(query.excluded, has);
  });
  return found;
}

std::vector<Id> TextModel::matching(std::size_t field, const ModelQuery& query, bool negated) const {
  std::vector<ModelQuery::Phrase> wanted = query.required;
  for (const std::string& word : query.words) wanted.push_back({word});
  std::vector<Id> ids;
  for (const auto& [id, row] : rows_) {
    const Texts& texts = row.fields[field];
    const auto has = [&](const ModelQuery::Phrase& phrase) { return occurrences(texts, spaced(phrase)) > 0; };
    const bool passes = wanted.size() + query.excluded.size() > 0 && std::ranges::all_of(wanted, has) &&
                        std::ranges::none_of(query.excluded, has);
    if (texts && passes != negated) ids.push_back(id);
  }
  return ids;
}

void TextModel::expect_agreement(const View& db, const ModelQuery& query) const {
  const std::string typed = query.typed();
  SCOPED_TRACE(typed);
  const QueryOptions bare{.select = std::vector<std::string>()};
  const std::map<Id, double> expected = scores(query);
  // With room for every row, nothing is pruned.
  const QueryHits all = db.query_text(typed, {.k = kMaxK}, bare);
  ASSERT_EQ(all.size(), expected.size());
  for (std::size_t rank = 0; rank < all.size(); ++rank) {
    ASSERT_TRUE(expected.contains(all[rank].id)) << all[rank].id;
    ASSERT_NEAR(all[rank].score, expected.at(all[rank].id), 1e-4) << all[rank].id;
    if (rank == 0) continue;
    ASSERT_GE(all[rank - 1].score, all[rank].score);
    if (query.words.size() == 1 && query.required.empty() && fields_.size() == 1 &&
        expected.at(all[rank - 1].id) == expected.at(all[rank].id)) {
      ASSERT_LT(all[rank - 1].id, all[rank].id);
    }
  }
  const auto expect_first = [&](const SearchOptions& options, const std::function<bool(const Id&)>& passes) {
    QueryHits first;
    for (const QueryHit& hit : all) {
      if (first.size() < options.k && passes(hit.id)) first.push_back(hit);
    }
    EXPECT_TRUE(db.query_text(typed, options, bare) == first) << options.k << ' ' << options.where;
  };
  for (const std::size_t k : {1, 10, 70}) expect_first({.k = k}, [](const Id& /*id*/) { return true; });
  expect_first({.where = "group >= 7"}, [&](const Id& id) { return rows_.at(id).group >= 7; });
  std::vector<Id> few;
  for (std::size_t rank = 0; rank < all.size(); rank += all.size() / 4 + 1) few.push_back(all[rank].id);
  expect_first({.k = 3, .among = few}, [&](const Id& id) { return std::ranges::count(few, id) > 0; });

  // Few rows have all of many words.
  ModelQuery shorter = query;
  shorter.words.resize(std::min<std::size_t>(query.words.size(), 2));
  const std::size_t field = typed.size() % fields_.size();
  const bool negated = typed.size() % 5 == 0;
  EXPECT_EQ(ids_where(db, fields_[field].name + (negated ? " NOT MATCH ?" : " MATCH ?"), shorter.typed()),
            matching(field, shorter, negated))
      << fields_[field].name;
}

}  // namespace nnmdb::testing
