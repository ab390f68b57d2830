#include "tools/cli/shell/shell.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>

#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/arguments/suggestion.h"
#include "tools/cli/arguments/usage_error.h"
#include "tools/cli/commands/command_line.h"
#include "tools/cli/output/cell.h"
#include "tools/cli/session/signals.h"
#include "tools/cli/shell/line_editor.h"
#include "tools/cli/shell/script.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/streams/interrupt.h"
#include "tools/formats/text/text_input.h"

namespace nnmdb::cli {
namespace {

constexpr std::string_view kOwnCommands =
    "  mode       Print results as table, csv, json or jsonl from now on, as in: mode csv\n"
    "  timer      Print the work of each command, as in: timer on\n"
    "  wait       Return when background compaction has nothing left to do, as in: wait\n"
    "  help       List the commands, or show one with an example, as in: help search\n"
    "  quit       Leave the shell, as exit and Ctrl-D do\n";

/// A word is copied several times on its way to a command, and most of the budget is the database's.
constexpr std::uint64_t kBudgetPerWord = 1024;

class Shell {
 public:
  Shell(const ShellOptions& options, Console console)
      : session_(options.database, options.read_only),
        around_{session_, console, options.settings, options.database} {
    open_database();
  }

  /// Runs commands until one fails, and returns its status. `first_line` is 0 if lines need no names.
  int run(const Script& script, std::uint64_t first_line) {
    const auto place = [&](std::size_t line) {
      return first_line == 0 ? "" : fmt::format("line {}: ", first_line + line);
    };
    if (script.unfinished != nullptr)
      return reporting_failure(around_.console, place(0), [&] { throw UsageError(script.unfinished); });
    for (const Script::Command& command : script.commands) {
      const int status = reporting_failure(around_.console, place(command.line), [&] { run(command.words); });
      if (status != kDone || has_quit_) return status;
    }
    return kDone;
  }

  int run_arguments(const std::vector<std::string>& scripts) {
    for (const std::string& text : scripts) {
      const int status = run(Script(text), text.find('\n') == std::string::npos ? 0 : 1);
      if (status != kDone || has_quit_) return status;
    }
    return kDone;
  }

  int run_standard_input() {
    around_.console.has_commands_on_input = true;
    formats::TextInput input(std::make_unique<formats::InputStream>("-"), {}, around_.settings.memory);
    const std::uint64_t memory = around_.settings.memory;
    const std::size_t most_words = memory == 0 ? formats::TextInput::kLongestRow : memory / kBudgetPerWord;
    for (bool more = true; more && !has_quit_;) {
      const std::uint64_t first_line = input.line();
      Script script({}, most_words);
      std::size_t bytes = 0;
      do {
        const auto line = input.next_line();
        more = line.has_value();
        if (!more) break;
        script.append(std::string(*line) + '\n');
        bytes += line->size() + 1;
      } while (script.wants_more() && bytes < input.longest_row());
      if (const int status = run(script, first_line); status != kDone) return status;
    }
    return kDone;
  }

  void run_prompt() {
    survive_interrupts();
    around_.console.has_commands_on_input = true;
    around_.console.say(fmt::format(
        "nnmdb {}. Type 'help' for the commands, and 'quit' to leave.\n{}", version(),
        session_.database() != nullptr
            ? ""
            : harmless(around_.database.string()) + " is new: the first put or import creates it.\n"));
    LineEditor editor;
    for (std::string text; !has_quit_ && !formats::interrupted();) {
      const LineEditor::Event event = editor.read(text.empty() ? "nnmdb> " : "   ...> ", text);
      if (event == LineEditor::Event::end) return;
      forget_interrupt();
      if (event == LineEditor::Event::line) {
        const Script script(text);
        if (script.unfinished != nullptr) continue;
        editor.remember(std::string(formats::trimmed(text)));
        run(script, 0);
        forget_interrupt();
        // A command may have left it closed, and compaction should go on while the prompt waits.
        static_cast<void>(reporting_failure(around_.console, "", [&] { open_database(); }));
      }
      text.clear();
    }
  }

  [[nodiscard]] bool has_run_any() const { return has_run_any_; }

 private:
  Database* open_database() {
    if (!is_vacant(around_.database)) return &session_.open(around_.database, around_.settings, {});
    session_.close();
    return nullptr;
  }

  void run(const std::vector<std::string>& words) {
    formats::stop_if_interrupted();
    has_run_any_ = true;
    const std::string name = command_name(words[0]);
    std::vector<std::string> arguments(words.size() - 1);
    std::transform(words.begin() + 1, words.end(), arguments.begin(), with_home);
    if (std::ranges::count(command_names(), name) > 0) return run_command(name, arguments, around_);
    if (std::ranges::count(shell_command_names(), name) == 0) {
      throw UsageError(fmt::format("{} is not a command{}\nTry 'help'.", formats::excerpt(words[0]),
                                   suggestion(name, shell_command_names())));
    }
    run_own(name, arguments);
  }

  void run_own(const std::string& name, const std::vector<std::string>& arguments) {
    const std::string value = arguments.size() == 1 ? formats::lowered(arguments[0]) : "";
    if (name == "help" && !value.empty() && !formats::is_one_of(value, {"--help", "-h"}))
      return run({value, "--help"});
    if (name == "help" || value == "--help" || value == "-h") {
      print_text(around_.console, command_summaries().append(kOwnCommands) +
                                      "\nExample:\n  put 1 [0.1, 0.2] {\"year\": 2024}\n  search --vector "
                                      "[0, 0] -k 5 --where \"year >= 2020\"\n");
    } else if (name == "mode") {
      if (!formats::is_one_of(value, {"table", "csv", "json", "jsonl"}))
        throw UsageError("mode takes table, csv, json or jsonl");
      around_.settings.format = parse_result_format(value);
    } else if (name == "timer") {
      if (value != "on" && value != "off") throw UsageError("timer takes on or off");
      around_.settings.stats = value == "on";
    } else if (!arguments.empty()) {
      throw UsageError(name + " takes no arguments");
    } else if (name == "wait") {
      if (Database* database = open_database()) database->wait_for_compaction();
    } else {
      has_quit_ = true;
    }
  }

  Session session_;
  Surroundings around_;
  bool has_quit_ = false;
  bool has_run_any_ = false;
};

}  // namespace

int run_shell(const ShellOptions& options, Console console) {
  Shell shell(options, console);
  if (!options.scripts.empty()) return shell.run_arguments(options.scripts);
  if (::isatty(STDIN_FILENO) == 1) {
    shell.run_prompt();
    return kDone;
  }
  const int status = shell.run_standard_input();
  if (status == kDone && !shell.has_run_any() && !options.if_script_is_empty.empty())
    throw UsageError(options.if_script_is_empty);
  return status;
}

std::vector<std::string> shell_command_names() {
  std::vector<std::string> names = command_names();
  names.insert(names.end(), {"mode", "timer", "wait", "help", "quit", "exit"});
  return names;
}

std::string command_name(const std::string& word) {
  return formats::lowered(word.substr(word.starts_with('.') ? 1 : 0));
}

std::string with_home(const std::string& word) {
  const char* home = std::getenv("HOME");
  return home != nullptr && word.starts_with("~/") ? home + word.substr(1) : word;
}

}  // namespace nnmdb::cli
