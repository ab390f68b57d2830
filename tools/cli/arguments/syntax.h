#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "tools/formats/values/text.h"

namespace CLI {  // NOLINT(readability-identifier-naming)
class App;
class Option;
}  // namespace CLI

namespace nnmdb::cli {

/// The arguments of one command. It keeps CLI11, which is slow to compile, in one file. Values go through our
/// own parsers, since CLI11 reads 010 as octal and lets integers overflow.
class Syntax {
 public:
  /// One that has been declared.
  class Argument {
   public:
    explicit Argument(CLI::Option* option) : option_(option) {}
    Argument required();
    Argument excludes(Argument other);
    Argument needs(Argument other);
    /// Its values are taken as they come, in turn with those of other such flags.
    Argument in_turn();

   private:
    friend class Syntax;
    CLI::Option* option_;
  };

  /// `name` is what a user types before the arguments.
  Syntax(const std::string& name, const std::string& summary, const std::string& footer);
  Syntax(const Syntax&) = delete;
  Syntax& operator=(const Syntax&) = delete;
  ~Syntax();

  /// The heading in the help of the flags that follow.
  void start_group(std::string heading) { group_ = std::move(heading); }

  /// `name` is "--flag", "--flag,--alias", or "NAME" for a positional argument. A `type` such as "a|b" lists
  /// the values. `take` throws Error for a bad one.
  Argument option(const std::string& name, const std::string& type, const std::string& help,
                  const std::function<void(std::string_view)>& take);
  /// The same, any number of times.
  Argument repeated(const std::string& name, const std::string& type, const std::string& help,
                    const std::function<void(std::string_view)>& take);
  Argument flag(const std::string& name, const std::string& help, const std::function<void()>& take);

  template <class T, class Convert>
  Argument value(const std::string& name, const std::string& type, T& target, const Convert& convert,
                 const std::string& help) {
    return option(name, type, help,
                  [&target, convert = convert](std::string_view text) { target = convert(text); });
  }

  template <class T, class Convert>
  Argument several(const std::string& name, const std::string& type, std::vector<T>& target,
                   const Convert& convert, const std::string& help) {
    return repeated(name, type, help,
                    [&target, convert = convert](std::string_view text) { target.push_back(convert(text)); });
  }

  /// One argument with commas between its values.
  template <class T, class Convert>
  Argument list(const std::string& name, const std::string& type, std::vector<T>& target,
                const Convert& convert, const std::string& help) {
    return option(name, type, help, [&target, convert = convert](std::string_view text) {
      for (const std::string_view part : formats::split_list(text)) target.push_back(convert(part));
    });
  }

  Argument flag(const std::string& name, bool& target, const std::string& help) {
    return flag(name, help, [&target] { target = true; });
  }

  /// False if the arguments ask for help. Throws UsageError.
  bool parse(std::vector<std::string> arguments);
  [[nodiscard]] std::string help() const;

  /// Every flag, with its values if it lists them.
  [[nodiscard]] const std::map<std::string, std::vector<std::string>>& flags() const { return flags_; }

 private:
  Argument declared(CLI::Option* option, const std::string& names, const std::string& type);
  void refuse_unknown_flag() const;

  std::unique_ptr<CLI::App> app_;
  std::string group_ = "Options";
  std::map<std::string, std::vector<std::string>> flags_{{"--help", {}}};
};

}  // namespace nnmdb::cli
