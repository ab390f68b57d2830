#include "tools/cli/shell/script.h"

#include <algorithm>
#include <utility>

#include "tools/formats/values/text.h"

namespace nnmdb::cli {
namespace {

/// Each function moves a part of a word from `rest` to `word`, and returns what is missing or null.
struct WordScanner {
  const char* whole() {
    if (rest[0] == '[' || rest[0] == '{') {
      if (const char* missing = bracketed()) return missing;
    }
    while (!rest.empty() && !formats::is_space(rest[0]) && rest[0] != ';') {
      const char c = take();
      const char* missing = c == '\'' || c == '"' ? quoted(c) : c == '\\' ? escaped() : plain(c);
      if (missing != nullptr) return missing;
    }
    return nullptr;
  }

  const char* bracketed() {
    bool in_string = false;
    for (std::size_t depth = 0; !rest.empty();) {
      const char c = take();
      word += c;
      if (c == '\\' && !rest.empty()) word += take();
      in_string = in_string != (c == '"');
      if (!in_string && (c == '[' || c == '{')) ++depth;
      if (!in_string && (c == ']' || c == '}') && --depth == 0) return nullptr;
    }
    return "a bracket is not closed";
  }

  const char* quoted(char quote) {
    while (!rest.empty()) {
      const char c = take();
      if (c == quote) return nullptr;
      word += quote == '"' && c == '\\' && rest.find_first_of("\"\\") == 0 ? take() : c;
    }
    return "a quote is not closed";
  }

  const char* escaped() {
    if (rest.empty() || rest == "\n") return "a line should follow the backslash";
    const char c = take();
    return c == '\n' ? nullptr : plain(c);
  }

  const char* plain(char c) {
    word += c;
    return nullptr;
  }

  char take() { return std::exchange(rest, rest.substr(1))[0]; }

  std::string_view& rest;
  std::string word = {};
};

}  // namespace

Script::Script(std::string_view text) {
  Command command;
  const auto close = [&] {
    if (!command.words.empty()) commands.push_back(std::exchange(command, {}));
  };
  for (std::string_view rest = text; !rest.empty();) {
    if (rest[0] == '\n' || rest[0] == ';') close();
    if (formats::is_space(rest[0]) || rest[0] == ';') {
      rest.remove_prefix(1);
    } else if (rest.starts_with("\\\n") && rest.size() > 2) {
      rest.remove_prefix(2);
    } else if (rest[0] == '#' || (command.words.empty() && rest.starts_with("--"))) {
      rest.remove_prefix(std::min(rest.find('\n'), rest.size()));
    } else {
      if (command.words.empty())
        command.line = static_cast<std::size_t>(std::count(text.begin(), rest.begin(), '\n'));
      WordScanner scanner{rest};
      unfinished = scanner.whole();
      if (unfinished != nullptr) return;
      command.words.push_back(std::move(scanner.word));
    }
  }
  close();
}

std::string escaped_word(std::string_view word) {
  std::string typed;
  for (const char c : word) {
    if (std::string_view(" \t'\"\\;#[{").find(c) != std::string_view::npos) typed += '\\';
    typed += c;
  }
  return typed;
}

}  // namespace nnmdb::cli
