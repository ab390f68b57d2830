#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace nnmdb::query {

/// The pattern of LIKE, where % stands for any characters and _ for one.
class LikePattern {
 public:
  /// `escape` is one character, or empty for none. Throws ErrorKind::invalid_argument with the cause.
  LikePattern(std::string_view pattern, std::string_view escape, bool any_case);

  /// The text is UTF-8.
  [[nodiscard]] bool matches(std::string_view text) const;

  /// Every text that matches starts with one of these. They ascend, and have at most kOrderedTextBytes.
  [[nodiscard]] const std::vector<std::string>& prefixes() const { return prefixes_; }
  /// Whether every text that starts with one of them matches.
  [[nodiscard]] bool prefixes_suffice() const { return prefixes_suffice_; }

 private:
  void find_prefixes();
  [[nodiscard]] bool matches_as_it_is(std::string_view text) const;

  bool any_case_;
  std::vector<std::string> pieces_;  // What is between the %, with a byte that UTF-8 lacks for each _.
  std::vector<std::string> prefixes_;
  bool prefixes_suffice_ = false;
};

}  // namespace nnmdb::query
