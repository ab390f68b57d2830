#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

struct sb_stemmer;

namespace nnmdb::query {

/// The name to store for a language that a user has named. "none" leaves words unstemmed. Throws
/// ErrorKind::invalid_argument, with the names that there are.
std::string language_named(std::string_view name);

/// Snowball's stemmer of one language, for one thread.
class Stemmer {
 public:
  /// Throws ErrorKind::incompatible for a language that the library lacks.
  explicit Stemmer(std::string_view language);

  /// Of a word in lower case. It is never empty, and lasts until the next call.
  std::string_view stem(std::string_view word);

  /// Whether its rules know letters with accents.
  [[nodiscard]] bool needs_accents() const { return needs_accents_; }

  /// What stands for the library's version, which it does not tell.
  std::string fingerprint();

 private:
  std::unique_ptr<sb_stemmer, void (*)(sb_stemmer*)> snowball_;  // Null for "none".
  bool needs_accents_ = false;
};

}  // namespace nnmdb::query
