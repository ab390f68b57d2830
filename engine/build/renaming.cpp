#include "engine/build/renaming.h"

#include <fmt/format.h>

#include <utility>

#include "query/filter/attributes.h"
#include "query/filter/field_name.h"

namespace nnmdb::engine {
namespace {

void check_utf8(std::string_view what, std::string_view text) {
  if (const std::size_t at = query::find_invalid_utf8(text); at != std::string_view::npos)
    throw Error(ErrorKind::invalid_argument, fmt::format("{} is not UTF-8 at byte {}", what, at + 1));
}

}  // namespace

Renaming::Renaming(std::string origin, std::int64_t offset, std::string prefix, std::string tag)
    : origin_(std::move(origin)), offset_(offset), prefix_(std::move(prefix)), tag_(std::move(tag)) {
  check_utf8("the id prefix", prefix_);
  if (tag_.empty()) return;
  check_utf8("the tag", tag_);
  if (query::FieldName{{tag_}}.is_id()) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("the tag cannot be {}, which in a filter means the row's id", tag_));
  }
  // A shell that completes a directory's name adds the slash.
  while (origin_.size() > 1 && origin_.ends_with('/')) origin_.pop_back();
  check_utf8(fmt::format("the tag's value, the path {},", origin_), origin_);
  member_ = query::json_text(tag_) + ':' + query::json_text(origin_);
}

void Renaming::refuse(query::RowId old, const std::string& cause) const {
  throw Error(ErrorKind::invalid_argument,
              fmt::format("cannot merge id {} of {}: {}", old.owned().to_string(), origin_, cause));
}

query::RowId Renaming::id(query::RowId old) {
  if (prefix_.empty()) {
    query::RowId moved = old;
    if (__builtin_add_overflow(old.key, offset_, &moved.key))
      refuse(old, fmt::format("with the offset {} it is not a 64-bit signed integer", offset_));
    return moved;
  }
  name_.assign(prefix_).append(old.name.empty() ? std::to_string(old.key) : old.name);
  if (name_.size() > kMaxIdBytes) {
    refuse(old, fmt::format("with the prefix it has {} bytes, but can have at most {}", name_.size(),
                            kMaxIdBytes));
  }
  return query::RowId::of_text(name_);
}

std::string_view Renaming::tagged(query::RowId old, std::string_view attributes) {
  bool has_keys = false;
  query::for_each_key(attributes, [&](query::Field /*field*/, std::span<const std::string_view> keys) {
    has_keys = true;
    // A filter reads a dot as part of a key or as leading into an object, so either would hide the tag.
    if (tag_.ends_with(keys.back()) && fmt::to_string(fmt::join(keys, ".")) == tag_)
      refuse(old, fmt::format("it has the attribute {} already: choose another tag", tag_));
  });
  // Stored attributes end with their brace.
  attributes_ = has_keys ? attributes : "{}";
  attributes_.pop_back();
  attributes_.append(has_keys ? "," : "").append(member_).append("}");
  if (attributes_.size() > kMaxAttributeBytes) {
    refuse(old, fmt::format("with the tag its attributes have {} bytes, but can have at most {}",
                            attributes_.size(), kMaxAttributeBytes));
  }
  return attributes_;
}

void Renaming::rewrite(const query::RowMetric& measure, std::byte* row, query::Details details,
                       std::string& out) {
  const query::RowId old{measure.key(row), details.name};
  const query::RowId renamed = id(old);
  measure.set_key(row, renamed.key);
  details.name = renamed.name;
  if (!tag_.empty()) details.attributes = tagged(old, details.attributes);
  details.encode(out);
}

}  // namespace nnmdb::engine
