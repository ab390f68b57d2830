#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace nnmdb::python {

/// Stored JSON values as a column in Arrow's layout. It has to survey all of them before it appends any,
/// since its type is one that loses nothing of them. The last resort is their JSON as text.
class JsonColumn {
 public:
  /// Parquet has no struct without fields, so an empty_object is held as JSON too.
  enum class Type : std::uint8_t {
    null,
    boolean,
    int64,
    uint64,
    float64,
    text,
    list,
    object,
    empty_object,
    json
  };

  struct Member {
    std::string key;
    std::unique_ptr<JsonColumn> column;
  };

  /// The values since they were last taken. Flags have a bit each.
  struct Buffers {
    std::size_t size = 0;
    std::string validity = {};
    std::vector<std::int32_t> offsets = {0};
    std::string values = {};
  };

  JsonColumn() = default;
  JsonColumn(const JsonColumn&) = delete;
  JsonColumn& operator=(const JsonColumn&) = delete;

  void survey(std::string_view json);
  /// An empty text stands for a member that is absent.
  void append(std::string_view json);
  [[nodiscard]] Buffers take();

  [[nodiscard]] Type type() const;
  /// Whether its nulls stand for members that are absent, since it has those and no null of its own.
  [[nodiscard]] bool has_only_absences(const JsonColumn& owner) const;
  /// Of an object. A list has one, for its items.
  [[nodiscard]] const std::vector<Member>& members() const { return members_; }

 private:
  void survey(std::string_view json, std::size_t depth, std::size_t& columns);
  void survey_number(std::string_view json);
  void survey_within(std::string_view json, std::size_t depth, std::size_t& columns);
  [[nodiscard]] std::size_t columns_within() const;
  void append_members(std::string_view json);

  unsigned seen_ = 0;
  std::uint64_t surveyed_ = 0;
  std::uint64_t objects_ = 0;
  std::size_t columns_ = 0;  // Of the outermost one: all that are within it.
  std::vector<Member> members_;
  std::map<std::string, std::size_t, std::less<>> member_of_key_;
  Buffers buffers_;
  std::string scratch_;
};

}  // namespace nnmdb::python
