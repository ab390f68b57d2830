#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace nnmdb::engine {

/// A JSON merge patch (RFC 7396) for attributes. It works on their text, because a parser would round the
/// numbers that the patch does not touch. Keys keep their order, and new ones come last.
class MergePatch {
 public:
  /// Throws ErrorKind::invalid_argument unless it is an object that could be a row's attributes.
  explicit MergePatch(std::string_view json);

  /// `attributes` are as they are stored, and so is `out`, but for its length.
  void apply(std::string_view attributes, std::string& out) const;

 private:
  struct Member {
    std::string key;
    std::string quoted_key;
    std::string value;  ///< "{" for an object, whose members follow.
    std::vector<Member> members;
    std::size_t order;
  };

  /// By ascending key.
  static std::vector<Member> members_of(std::string_view object);
  static void apply(const std::vector<Member>& members, std::string_view target, std::string& out);

  std::vector<Member> members_;
};

}  // namespace nnmdb::engine
