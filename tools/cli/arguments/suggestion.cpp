#include "tools/cli/arguments/suggestion.h"

#include <algorithm>

#include "tools/formats/values/text.h"

namespace nnmdb::cli {
namespace {

/// The letters to add, drop, change or swap.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::vector<std::size_t>> edits(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
  for (std::size_t i = 0; i <= a.size(); ++i) {
    for (std::size_t j = 0; j <= b.size(); ++j) {
      edits[i][j] = i == 0 || j == 0 ? i + j
                                     : std::min({edits[i - 1][j] + 1, edits[i][j - 1] + 1,
                                                 edits[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        edits[i][j] = std::min(edits[i][j], edits[i - 2][j - 2] + 1);
    }
  }
  return edits.back().back();
}

std::string_view without_dashes(std::string_view word) {
  return word.substr(std::min(word.find_first_not_of('-'), word.size()));
}

}  // namespace

std::string suggestion(std::string_view typed, const std::vector<std::string>& known) {
  constexpr std::size_t kLongestWord = 40;
  const std::string word = formats::lowered(without_dashes(typed).substr(0, kLongestWord));
  std::size_t least = (word.size() + 1) / 3 + 1;
  std::string best;
  for (const std::string& candidate : known) {
    const std::string_view name = without_dashes(candidate);
    const std::size_t distance = edit_distance(word, name);
    const bool is_shortened = word.size() > 2 && name.starts_with(word);
    if (const std::size_t cost = is_shortened ? std::min<std::size_t>(distance, 1) : distance; cost < least) {
      least = cost;
      best = candidate;
    }
  }
  return best.empty() ? "" : "; did you mean '" + best + "'?";
}

}  // namespace nnmdb::cli
