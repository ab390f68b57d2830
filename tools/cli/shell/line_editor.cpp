#include "tools/cli/shell/line_editor.h"

#include <histedit.h>
#include <langinfo.h>
#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <clocale>
#include <cstdlib>
#include <cwchar>
#include <new>
#include <string_view>

#include "tools/cli/output/cell.h"
#include "tools/cli/shell/completion.h"
#include "tools/formats/streams/interrupt.h"

namespace nnmdb::cli {
namespace {

constexpr int kRememberedLines = 1000;
/// A longer line is a pasted vector, which nobody wants to scroll through.
constexpr std::size_t kLongestRemembered = 4096;
constexpr std::size_t kMostChoices = 200;

std::string history_path() {
  if (const char* chosen = std::getenv("NNMDB_HISTORY")) return chosen;
  const char* home = std::getenv("HOME");
  return home == nullptr ? "" : std::string(home) + "/.nnmdb_history";
}

/// libedit drops the characters that the locale lacks, and ids are UTF-8 whatever that is.
void use_utf8() {
  std::setlocale(LC_CTYPE, "");
  if (std::string_view(::nl_langinfo(CODESET)) != "UTF-8") std::setlocale(LC_CTYPE, "C.UTF-8");
}

/// libedit's own reader would miss a signal that comes just before it starts to wait.
int read_key(EditLine* /*editor*/, wchar_t* key) {
  constexpr int kPollMs = 100;
  std::mbstate_t state{};
  while (!formats::interrupted()) {
    pollfd input{STDIN_FILENO, POLLIN, 0};
    if (::poll(&input, 1, kPollMs) <= 0) continue;
    char byte = 0;
    const ssize_t count = ::read(STDIN_FILENO, &byte, 1);
    if (count == 0 || (count < 0 && errno != EINTR && errno != EAGAIN)) return static_cast<int>(count);
    if (count < 0) continue;
    const std::size_t size = std::mbrtowc(key, &byte, 1, &state);
    if (size <= 1) return 1;
    if (size == static_cast<std::size_t>(-1)) state = {};
  }
  errno = EINTR;
  return -1;
}

}  // namespace

LineEditor::LineEditor()
    : screen_(::isatty(STDOUT_FILENO) == 1 ? stdout : stderr), history_path_(history_path()) {
  use_utf8();
  editor_ = el_init("nnmdb", stdin, screen_, stderr);
  history_ = history_init();
  if (editor_ == nullptr || history_ == nullptr) throw std::bad_alloc();
  HistEvent event;
  ::history(history_, &event, H_SETSIZE, kRememberedLines);
  ::history(history_, &event, H_SETUNIQUE, 1);
  ::history(history_, &event, H_LOAD, history_path_.c_str());

  el_set(editor_, EL_CLIENTDATA, this);
  el_set(editor_, EL_EDITOR, "emacs");
  el_set(editor_, EL_SIGNAL, 1);
  el_set(editor_, EL_GETCFN, read_key);
  el_set(editor_, EL_HIST, ::history, history_);
  el_set(
      editor_, EL_PROMPT, +[](EditLine* editor) { return of(editor).prompt_.data(); });
  el_set(editor_, EL_ADDFN, "complete", "Complete the word", complete_word);
  // The keys that readline's users expect.
  el_set(editor_, EL_BIND, "^I", "complete", nullptr);
  el_set(editor_, EL_BIND, "^R", "em-inc-search-prev", nullptr);
  el_set(editor_, EL_BIND, "^W", "ed-delete-prev-word", nullptr);
  el_set(editor_, EL_BIND, "\\e[3~", "ed-delete-next-char", nullptr);
  el_set(editor_, EL_BIND, "\\e[1~", "ed-move-to-beg", nullptr);
  el_set(editor_, EL_BIND, "\\e[4~", "ed-move-to-end", nullptr);
  el_set(editor_, EL_BIND, "\\e[1;5C", "em-next-word", nullptr);
  el_set(editor_, EL_BIND, "\\e[1;5D", "ed-prev-word", nullptr);
  el_source(editor_, nullptr);
}

LineEditor::~LineEditor() {
  el_end(editor_);
  history_end(history_);
}

LineEditor::Event LineEditor::read(const char* prompt, std::string& text) {
  prompt_ = prompt;
  // Otherwise the prompt shows before the terminal stops echoing, and quick keys are lost to its own editing.
  el_set(editor_, EL_PREP_TERM, 1);
  int count = 0;
  const char* line = el_gets(editor_, &count);
  if (line != nullptr && count > 0) {
    text += line;
    return Event::line;
  }
  el_reset(editor_);
  std::fputs(formats::interrupted() ? "^C\n" : "\n", screen_);
  std::fflush(screen_);
  return formats::interrupted() ? Event::interrupt : Event::end;
}

void LineEditor::remember(const std::string& text) {
  if (text.empty() || text.size() > kLongestRemembered) return;
  HistEvent event;
  ::history(history_, &event, H_ENTER, text.c_str());
  // libedit makes the file private, which would be wrong for /dev/null.
  if (!history_path_.starts_with("/dev/")) ::history(history_, &event, H_SAVE, history_path_.c_str());
}

LineEditor& LineEditor::of(editline* editor) {
  void* self = nullptr;
  el_get(editor, EL_CLIENTDATA, &self);
  return *static_cast<LineEditor*>(self);
}

unsigned char LineEditor::complete_word(editline* editor, int /*key*/) {
  const LineInfo* line = el_line(editor);
  const Completion completion = complete({line->buffer, line->cursor});
  if (!completion.addition.empty())
    return el_insertstr(editor, completion.addition.c_str()) == 0 ? CC_REFRESH : CC_ERROR;
  if (completion.choices.empty()) return CC_ERROR;
  std::string shown = "\n";
  for (std::size_t choice = 0; choice < std::min(completion.choices.size(), kMostChoices); ++choice)
    shown += harmless(completion.choices[choice]) + "  ";
  std::fputs((shown + '\n').c_str(), of(editor).screen_);
  return CC_REDISPLAY;
}

}  // namespace nnmdb::cli
