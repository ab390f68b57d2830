#include "tools/cli/arguments/syntax.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "nnmdb/error.h"
#include "tools/cli/arguments/suggestion.h"
#include "tools/cli/arguments/usage_error.h"

namespace nnmdb::cli {
namespace {

/// CLI11 would split an argument such as [a,b] into two. It is given that behind a byte that no argument has.
constexpr char kGuard = '\0';

std::string_view unguarded(std::string_view text) { return text.substr(text.starts_with(kGuard) ? 1 : 0); }

}  // namespace

Syntax::Argument Syntax::Argument::required() { return Argument(option_->required()); }
Syntax::Argument Syntax::Argument::excludes(Argument other) {
  return Argument(option_->excludes(other.option_));
}
Syntax::Argument Syntax::Argument::needs(Argument other) { return Argument(option_->needs(other.option_)); }
Syntax::Argument Syntax::Argument::in_turn() { return Argument(option_->trigger_on_parse()); }

Syntax::Syntax(const std::string& name, const std::string& summary, const std::string& footer)
    : app_(std::make_unique<CLI::App>(summary, name)) {
  app_->footer(footer);
  app_->allow_extras();
}

Syntax::~Syntax() = default;

Syntax::Argument Syntax::option(const std::string& name, const std::string& type, const std::string& help,
                                const std::function<void(std::string_view)>& take) {
  const auto take_all = [name, take](const CLI::results_t& texts) {
    try {
      for (const std::string& text : texts) take(unguarded(text));
    } catch (const Error& error) {
      throw CLI::ValidationError(name.substr(0, name.find(',')), error.what());
    }
    return true;
  };
  return declared(app_->add_option(name, take_all, help)->type_name(type), name, type);
}

Syntax::Argument Syntax::repeated(const std::string& name, const std::string& type, const std::string& help,
                                  const std::function<void(std::string_view)>& take) {
  const Argument argument = option(name, type, help, take);
  argument.option_->take_all();
  if (!name.starts_with('-')) argument.option_->expected(1, -1)->allow_extra_args();
  return argument;
}

Syntax::Argument Syntax::flag(const std::string& name, const std::string& help,
                              const std::function<void()>& take) {
  return declared(app_->add_flag_callback(name, take, help), name, "");
}

Syntax::Argument Syntax::declared(CLI::Option* option, const std::string& names, const std::string& type) {
  for (const std::string_view name : formats::split_list(names)) {
    if (name.starts_with('-'))
      flags_[std::string(name)] =
          type.find('|') == std::string::npos ? std::vector<std::string>() : CLI::detail::split(type, '|');
  }
  return Argument(option->group(group_));
}

bool Syntax::parse(std::vector<std::string> arguments) {
  for (std::string& argument : arguments) {
    // Nor does it take -.5 for a number.
    if (argument.starts_with('[') || argument.starts_with("-.")) argument.insert(argument.begin(), kGuard);
  }
  std::reverse(arguments.begin(), arguments.end());
  try {
    app_->parse(arguments);
  } catch (const CLI::CallForHelp&) {
    return false;
  } catch (const CLI::ParseError& error) {
    // A mistyped flag is the cause of whatever else is wrong.
    refuse_unknown_flag();
    throw UsageError(error.what());
  }
  refuse_unknown_flag();
  for (const std::string& extra : app_->remaining()) {
    if (extra != "--")
      throw UsageError("'" + std::string(unguarded(extra)) +
                       "' is one argument too many; quote a value that has spaces");
  }
  return true;
}

void Syntax::refuse_unknown_flag() const {
  std::vector<std::string> known;
  for (const auto& [name, values] : flags_) known.push_back(name);
  for (const std::string& extra : app_->remaining()) {
    const std::string name = extra.substr(0, extra.find('='));
    if (name.starts_with('-') && name.find_first_not_of("-0123456789") < 3)
      throw UsageError("'" + name + "' is not a flag of this command" + suggestion(name, known));
  }
}

std::string Syntax::help() const { return app_->help(); }

}  // namespace nnmdb::cli
