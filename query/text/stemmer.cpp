#include "query/text/stemmer.h"

#include <fmt/format.h>
#include <libstemmer.h>

#include <algorithm>
#include <array>
#include <new>
#include <vector>

#include "nnmdb/error.h"

namespace nnmdb::query {
namespace {

constexpr std::string_view kNoLanguage = "none";
/// Their scripts are indexed as pairs of characters under any language, and need no stemmer.
constexpr std::array<std::string_view, 4> kUnstemmed{"chinese", "japanese", "korean", "thai"};

/// Words that Snowball's rules treat in many ways, or have treated differently from one release to the next.
constexpr std::string_view kProbes =
    "added skis dying news evening pasted universities lateral emergency organization biologists generously "
    "communities relational hopefulness succeeding agreed cries international "
    "häuser lehrerinnen groessere ergebnisse systemen lichamelijke opheffen mogelijkheden "
    "chevaux heureusement françaises ambiguïté mangèrent bijoux información informacion canciones "
    "organizações divano abbandonarlo frumoșilor frumoşilor flickornas friheten hestene kirjoissa házakban "
    "kitaplarımız книгами красивейшая ёлками ανθρώπων المكتبات लड़कियों";

std::vector<std::string_view> snowball_languages() {
  std::vector<std::string_view> names;
  for (const char** name = sb_stemmer_list(); *name != nullptr; ++name) names.emplace_back(*name);
  return names;
}

}  // namespace

std::string language_named(std::string_view name) {
  std::string lowered(name);
  for (char& c : lowered) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  std::vector<std::string_view> known = snowball_languages();
  known.insert(known.end(), kUnstemmed.begin(), kUnstemmed.end());
  std::ranges::sort(known);
  if (lowered == kNoLanguage || std::ranges::binary_search(known, lowered)) return lowered;
  throw Error(ErrorKind::invalid_argument,
              fmt::format("unknown language '{}': choose from {}, or {} to leave words as they are", name,
                          fmt::join(known, ", "), kNoLanguage));
}

Stemmer::Stemmer(std::string_view language) : snowball_(nullptr, sb_stemmer_delete) {
  if (language == kNoLanguage || std::ranges::count(kUnstemmed, language) != 0) return;
  needs_accents_ = language != "english" && language != "porter";
  snowball_.reset(sb_stemmer_new(std::string(language).c_str(), "UTF_8"));
  if (snowball_) return;
  if (std::ranges::count(snowball_languages(), language) != 0) throw std::bad_alloc();
  throw Error(ErrorKind::incompatible,
              fmt::format("this machine's libstemmer has no language '{}'", language));
}

std::string_view Stemmer::stem(std::string_view word) {
  if (!snowball_) return word;
  const sb_symbol* stem = sb_stemmer_stem(snowball_.get(), reinterpret_cast<const sb_symbol*>(word.data()),
                                          static_cast<int>(word.size()));
  if (stem == nullptr) throw std::bad_alloc();
  const auto size = static_cast<std::size_t>(sb_stemmer_length(snowball_.get()));
  return size == 0 ? word : std::string_view(reinterpret_cast<const char*>(stem), size);
}

// Releases that change rules have also added languages.
std::string Stemmer::fingerprint() {
  if (!snowball_) return {};
  std::string all = fmt::to_string(fmt::join(snowball_languages(), " "));
  for (std::size_t at = 0, end = 0; at < kProbes.size(); at = end + 1) {
    end = std::min(kProbes.find(' ', at), kProbes.size());
    all.append(1, ' ').append(stem(kProbes.substr(at, end - at)));
  }
  return all;
}

}  // namespace nnmdb::query
