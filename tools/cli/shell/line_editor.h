#pragma once

#include <cstdint>
#include <cstdio>
#include <string>

struct editline;
struct history;

namespace nnmdb::cli {

/// Reads lines from the terminal on standard input, with libedit's editing and history, and completion.
class LineEditor {
 public:
  enum class Event : std::uint8_t { line, interrupt, end };

  /// History is kept in $NNMDB_HISTORY, or ~/.nnmdb_history.
  LineEditor();
  LineEditor(const LineEditor&) = delete;
  LineEditor& operator=(const LineEditor&) = delete;
  ~LineEditor();

  /// Appends a line, with its end, to `text`.
  Event read(const char* prompt, std::string& text);

  void remember(const std::string& text);

 private:
  static LineEditor& of(editline* editor);
  static unsigned char complete_word(editline* editor, int key);

  std::FILE* screen_;
  editline* editor_ = nullptr;
  struct history* history_ = nullptr;
  std::string history_path_;
  std::string prompt_;
};

}  // namespace nnmdb::cli
