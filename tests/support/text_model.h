#pragma once

// Text search by reading every row, for texts whose words are their own terms.

#include <cstddef>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "tests/support/model.h"

namespace nnmdb::testing {

/// "w0", "w1" and so on, about as frequent as those of a language.
std::string random_word(std::mt19937_64& random);
std::string random_words(std::mt19937_64& random, std::size_t count);
/// With "group", and mostly with the texts "title" and "body" and a list of texts, "tags".
std::string random_passage(std::mt19937_64& random);

struct ModelQuery {
  using Phrase = std::vector<std::string>;

  static ModelQuery at_random(std::mt19937_64& random);
  [[nodiscard]] std::string typed() const;

  std::vector<std::string> words = {};
  std::vector<Phrase> required = {};
  std::vector<Phrase> excluded = {};
};

class TextModel {
 public:
  TextModel(const Model& rows, std::vector<TextField> fields);

  /// Of the hits.
  [[nodiscard]] std::map<Id, double> scores(const ModelQuery& query) const;
  /// The rows for which `field MATCH query` is true, or else false.
  [[nodiscard]] std::vector<Id> matching(std::size_t field, const ModelQuery& query, bool negated) const;

  /// Compares rankings of any length, with and without filters, and MATCH on each field.
  void expect_agreement(const View& db, const ModelQuery& query) const;

 private:
  /// The words of each text, each between spaces. Nothing if the field has no value.
  using Texts = std::optional<std::vector<std::string>>;
  struct Texted {
    std::vector<Texts> fields;
    double length = 0;
    int group;
  };

  [[nodiscard]] double count(const Texted& row, const ModelQuery::Phrase& phrase) const;

  std::vector<TextField> fields_;
  std::map<Id, Texted> rows_;
};

}  // namespace nnmdb::testing
