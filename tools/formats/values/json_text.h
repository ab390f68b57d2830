#pragma once

#include <string>
#include <string_view>

namespace nnmdb::formats {

[[nodiscard]] bool is_utf8(std::string_view text);

/// Throws InputFault, with the flag that settles it, unless the text is UTF-8.
void check_utf8(std::string_view text);

/// Whether the text is a valid JSON object or list.
[[nodiscard]] bool is_nested_json(std::string_view text);

/// Whether JSON could hold the text as a number, as it is spelled. It could not hold 007.
[[nodiscard]] bool is_json_number(std::string_view text);

/// Appends the text in quotes, with escapes.
void append_json_string(std::string& out, std::string_view text);

/// Builds a JSON object in a string, which stays empty while there is no member.
class ObjectBuilder {
 public:
  explicit ObjectBuilder(std::string& out) : out_(out) {}

  /// Starts a member, whose value the caller appends to the result.
  std::string& member(std::string_view name);
  /// Adds the members of another object.
  void splice(std::string_view object);
  void finish();

 private:
  std::string& out_;
};

}  // namespace nnmdb::formats
