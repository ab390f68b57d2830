#include "tools/cli/shell/script.h"

#include <algorithm>
#include <utility>

#include "tools/formats/values/text.h"

namespace nnmdb::cli {

void Script::append(std::string_view text) {
  is_continued_ = false;
  while (!text.empty() && state_ != State::full) {
    state_ == State::between   ? step_between(text)
    : state_ == State::word    ? step_in_word(text)
    : state_ == State::bracket ? step_in_bracket(text)
                               : step_in_quote(text);
  }
  unfinished = state_ == State::full
                   ? "the line has too many words for the budget; split it, or raise --memory"
               : state_ == State::bracket ? "a bracket is not closed"
               : state_ == State::quote   ? "a quote is not closed"
               : is_continued_            ? "a line should follow the backslash"
                                          : nullptr;
  if (unfinished != nullptr) return;
  state_ = State::between;
  close_command();
}

void Script::step_between(std::string_view& rest) {
  if (rest[0] == '\n' || rest[0] == ';') close_command();
  if (formats::is_space(rest[0]) || rest[0] == ';') {
    take(rest);
  } else if (rest.starts_with("\\\n")) {
    take(rest);
    take(rest);
    is_continued_ = rest.empty();
  } else if (rest[0] == '#' || (command_.words.empty() && rest.starts_with("--"))) {
    rest.remove_prefix(std::min(rest.find('\n'), rest.size()));
  } else if (words_left_ == 0) {
    state_ = State::full;
  } else {
    --words_left_;
    if (command_.words.empty()) command_.line = lines_;
    command_.words.emplace_back();
    state_ = rest[0] == '[' || rest[0] == '{' ? State::bracket : State::word;
  }
}

void Script::step_in_word(std::string_view& rest) {
  if (formats::is_space(rest[0]) || rest[0] == ';') {
    state_ = State::between;
    return;
  }
  const char c = take(rest);
  if (c == '\'' || c == '"') {
    quote_ = c;
    state_ = State::quote;
  } else if (c != '\\') {
    command_.words.back() += c;
  } else {
    is_continued_ = rest.empty() || rest == "\n";
    if (const char escaped = rest.empty() ? '\n' : take(rest); escaped != '\n')
      command_.words.back() += escaped;
  }
}

void Script::step_in_bracket(std::string_view& rest) {
  std::string& word = command_.words.back();
  const char c = take(rest);
  word += c;
  if (c == '\\' && !rest.empty()) word += take(rest);
  in_string_ = in_string_ != (c == '"');
  if (!in_string_ && (c == '[' || c == '{')) ++depth_;
  if (!in_string_ && (c == ']' || c == '}') && --depth_ == 0) state_ = State::word;
}

void Script::step_in_quote(std::string_view& rest) {
  const char c = take(rest);
  if (c == quote_) {
    state_ = State::word;
    return;
  }
  const bool is_escape = quote_ == '"' && c == '\\' && (rest.starts_with('"') || rest.starts_with('\\'));
  command_.words.back() += is_escape ? take(rest) : c;
}

char Script::take(std::string_view& rest) {
  lines_ += rest[0] == '\n' ? 1 : 0;
  return std::exchange(rest, rest.substr(1))[0];
}

void Script::close_command() {
  if (!command_.words.empty()) commands.push_back(std::exchange(command_, {}));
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
