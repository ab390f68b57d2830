#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

namespace nnmdb::cli {

/// Text for the shell, split into commands and their words.
///
/// Words are quoted as in sh, with nothing expanded. One that starts with [ or { goes on to its closing
/// bracket as it is, so JSON needs no quotes. A semicolon or a line's end closes a command. A comment starts
/// with #, or with -- where a command would.
class Script {
 public:
  struct Command {
    std::vector<std::string> words;
    std::size_t line = 0;  ///< Lines before its first.
  };

  /// Takes no more than `most_words`, and is unfinished for good if there are.
  explicit Script(std::string_view text = {},
                  std::size_t most_words = std::numeric_limits<std::size_t>::max())
      : words_left_(most_words) {
    append(text);
  }

  /// Goes on with more text, in time for that alone. All texts but the last must end with their line.
  void append(std::string_view text);

  /// Whether more text can finish it.
  [[nodiscard]] bool wants_more() const { return unfinished != nullptr && state_ != State::full; }

  std::vector<Command> commands;
  /// What the last command still lacks, or null. That one is then not among the commands.
  const char* unfinished = nullptr;

 private:
  enum class State : std::uint8_t { between, word, bracket, quote, full };

  // Each takes one step from the start of `rest`.
  void step_between(std::string_view& rest);
  void step_in_word(std::string_view& rest);
  void step_in_bracket(std::string_view& rest);
  void step_in_quote(std::string_view& rest);
  char take(std::string_view& rest);
  void close_command();

  State state_ = State::between;
  Command command_;
  std::size_t words_left_;
  std::size_t lines_ = 0;
  std::size_t depth_ = 0;
  bool in_string_ = false;  // Within brackets.
  char quote_ = 0;
  bool is_continued_ = false;  // The text ended with a backslash.
};

/// The word as it has to be typed.
[[nodiscard]] std::string escaped_word(std::string_view word);

}  // namespace nnmdb::cli
