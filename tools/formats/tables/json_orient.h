#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "tools/formats/rows/input_options.h"
#include "tools/formats/tables/json_cursor.h"

namespace nnmdb::formats {

/// The first members of the object that a file starts with, and the first items of each.
class JsonOutline {
 public:
  /// The source may stop anywhere.
  explicit JsonOutline(const JsonCursor::Source& source);

  /// How the object holds a table. Orient::records if it is a row, and nothing if it can be read two ways.
  [[nodiscard]] std::optional<Orient> orient(const InputOptions& options) const;

  /// Where the member of this name starts.
  [[nodiscard]] std::optional<std::uint64_t> offset_of(std::string_view name) const;
  /// Where the list of objects starts that are the rows under Orient::table.
  [[nodiscard]] std::optional<std::uint64_t> offset_of_rows() const;

 private:
  struct Member {
    std::string name;
    std::string start;
    std::uint64_t offset = 0;
    std::vector<std::string> keys = {};
    std::string kinds = {};     ///< Those of its items, each once, without null.
    bool nests_vector = false;  ///< Its first item is an object with a list of numbers.
  };

  void add(const JsonCursor::Source& source, const JsonCursor::Item& item);
  [[nodiscard]] bool is_split() const;
  [[nodiscard]] std::optional<Orient> orient_of_lists(const InputOptions& options) const;
  [[nodiscard]] std::optional<Orient> orient_of_objects(const InputOptions& options) const;
  [[nodiscard]] std::vector<std::string> names() const;

  std::vector<Member> members_;
  bool is_cut_ = false;
  bool is_followed_ = false;  // By another value.
};

}  // namespace nnmdb::formats
