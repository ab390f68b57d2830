#include "tools/cli/arguments/suggestion.h"

#include <algorithm>

#include "base/edit_distance.h"
#include "tools/formats/values/text.h"

namespace nnmdb::cli {
namespace {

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
