#include "engine/update/merge_patch.h"

#include <algorithm>

#include "base/json_fields.h"
#include "nnmdb/error.h"
#include "query/filter/attributes.h"

namespace nnmdb::engine {

MergePatch::MergePatch(std::string_view json) {
  if (json.empty())
    throw Error(ErrorKind::invalid_argument, R"(the patch is empty: give an object such as {"year": 2024})");
  try {
    query::for_each_term(json, [](const std::string& /*term*/) {});
  } catch (const Error& error) {
    throw Error(error.kind(), std::string("in the patch, ") + error.what());
  }
  members_ = members_of(query::without_spaces(json));
}

std::vector<MergePatch::Member> MergePatch::members_of(std::string_view object) {
  std::vector<Member> members;
  std::string scratch;
  for_each_member(object, [&](std::string_view key, std::string_view value) {
    members.push_back({std::string(json_unquoted(key, scratch)), std::string(key),
                       std::string(value.starts_with('{') ? "{" : value), members_of(value), members.size()});
  });
  std::ranges::sort(members, {}, &Member::key);
  return members;
}

void MergePatch::apply(std::string_view attributes, std::string& out) const {
  out.clear();
  apply(members_, attributes, out);
  if (attributes.empty() && out == "{}") out.clear();
}

void MergePatch::apply(const std::vector<Member>& members, std::string_view target, std::string& out) {
  const auto set = [&](const Member& member, std::string_view key, std::string_view old) {
    if (member.value == "null") return;
    append_member(out, key, member.value == "{" ? "" : std::string_view(member.value));
    if (member.value == "{") apply(member.members, old, out);
  };
  std::vector<const Member*> added(members.size());
  for (const Member& member : members) added[member.order] = &member;
  std::string scratch;
  out += '{';
  for_each_member(target, [&](std::string_view quoted, std::string_view value) {
    const std::string_view key = json_unquoted(quoted, scratch);
    const auto member = std::ranges::lower_bound(members, key, std::less<>(), &Member::key);
    if (member == members.end() || member->key != key) return append_member(out, quoted, value);
    added[member->order] = nullptr;
    set(*member, quoted, value);
  });
  for (const Member* member : added) {
    if (member != nullptr) set(*member, member->quoted_key, {});
  }
  out += '}';
}

}  // namespace nnmdb::engine
