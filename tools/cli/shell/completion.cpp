#include "tools/cli/shell/completion.h"

#include <algorithm>
#include <filesystem>

#include "tools/cli/commands/command_line.h"
#include "tools/cli/shell/script.h"
#include "tools/cli/shell/shell.h"

namespace nnmdb::cli {
namespace {

/// Those of directories end in a slash.
std::vector<std::string> file_names(const std::string& start) {
  namespace fs = std::filesystem;
  const std::string directory = start.substr(0, start.rfind('/') + 1);
  std::vector<std::string> names;
  std::error_code error;
  for (fs::directory_iterator entry(directory.empty() ? "." : with_home(directory), error);
       entry != fs::directory_iterator(); entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (name.starts_with('.') && start == directory) continue;
    names.push_back(directory + name + (entry->is_directory(error) ? "/" : ""));
  }
  return names;
}

std::vector<std::string> candidates(const std::vector<std::string>& words) {
  const std::string command = words.size() > 1 ? command_name(words[0]) : "help";
  if (command == "help") return shell_command_names();
  if (command == "mode") return flags_of("info").at("--format");
  if (command == "timer") return {"on", "off"};
  if (std::ranges::count(command_names(), command) == 0) return file_names(words.back());
  const auto flags = flags_of(command);
  const auto before = flags.find(words[words.size() - 2]);
  if (before != flags.end() && !before->second.empty()) return before->second;
  if (!words.back().starts_with('-')) return file_names(words.back());
  std::vector<std::string> names;
  names.reserve(flags.size());
  for (const auto& [name, values] : flags) names.push_back(name);
  return names;
}

}  // namespace

Completion complete(std::string_view line) {
  // The mark makes a word of the place after a space.
  Script script(std::string(line) + '?');
  std::string quote;
  for (const char* closing : {"\"", "'"}) {
    if (script.unfinished != nullptr) script = Script(std::string(line).append("?").append(quote = closing));
  }
  if (script.unfinished != nullptr || script.commands.empty()) return {};
  std::vector<std::string> words = script.commands.back().words;
  if (!words.back().ends_with('?')) return {};
  words.back().pop_back();
  if (words.size() == 1) words[0] = command_name(words[0]);

  std::vector<std::string> choices = candidates(words);
  std::erase_if(choices, [&](const std::string& choice) { return !choice.starts_with(words.back()); });
  if (choices.empty()) return {};
  std::sort(choices.begin(), choices.end());
  const std::string& first = choices.front();
  auto shared = std::mismatch(first.begin(), first.end(), choices.back().begin(), choices.back().end()).first;
  while (shared != first.begin() && shared != first.end() && (*shared & 0xc0) == 0x80) --shared;
  const std::string common(first.begin(), shared);
  std::string addition = common.substr(std::min(words.back().size(), common.size()));
  if (quote.empty()) addition = escaped_word(addition);
  if (choices.size() == 1 && !common.ends_with('/')) addition += quote + ' ';
  if (!addition.empty()) choices.clear();
  return {addition, choices};
}

}  // namespace nnmdb::cli
