#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace nnmdb::query {

/// An integer of 64 bits keeps every digit, and any other number becomes the nearest double.
std::optional<long double> parse_number(std::string_view text);

/// Cuts a filter into tokens.
class FilterTokens {
 public:
  enum class Kind {
    end,
    word,
    number,
    symbol,
    text,    ///< In single quotes.
    name,    ///< In backquotes.
    quoted,  ///< In double quotes: a name where one is expected, and otherwise a text.
  };

  struct Token {
    Kind kind = Kind::end;
    std::string text;  ///< Without its quotes.
    std::size_t offset = 0;
  };

  /// A key as a filter has it: in backquotes, unless it is a plain word.
  static std::string spell(std::string_view key);

  explicit FilterTokens(std::string_view filter) : filter_(filter) { take(); }

  [[nodiscard]] const Token& peek() const { return next_; }
  Token take();

  /// Whether the next token is this symbol, or this upper-case keyword in any case.
  [[nodiscard]] bool at(std::string_view spelling) const;
  /// Takes the next token if at(spelling).
  bool accept(std::string_view spelling);

  /// Throws ErrorKind::invalid_argument.
  [[noreturn]] void refuse(std::size_t offset, std::string_view cause) const;
  [[noreturn]] void expected(std::string_view what) const;

 private:
  Token scan();
  std::string scan_quoted();

  std::string_view filter_;
  std::size_t offset_ = 0;
  Token next_;
};

}  // namespace nnmdb::query
