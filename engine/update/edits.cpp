#include "engine/update/edits.h"

#include <fmt/core.h>

namespace nnmdb::engine {
namespace {

Edit by_filter(std::string_view where, const Params& params, std::string_view verb) {
  if (where.empty())
    throw Error(ErrorKind::invalid_argument,
                fmt::format("the filter is empty, and would {} every row", verb));
  return {.where = std::string(where), .params = params};
}

}  // namespace

Edit Edit::update(Ids ids, std::span<const std::string> patches) {
  Edit edit{.ids = std::move(ids)};
  for (const std::string& patch : patches) {
    try {
      edit.patches.emplace_back(patch);
    } catch (const Error& error) {
      if (patches.size() == 1) throw;
      throw Error(error.kind(), edit.patches.size(), error.what());
    }
  }
  return edit;
}

Edit Edit::update_where(std::string_view where, const Params& params, std::string_view patch) {
  Edit edit = by_filter(where, params, "update");
  edit.patches.emplace_back(patch);
  return edit;
}

Edit Edit::erase_where(std::string_view where, const Params& params) {
  return by_filter(where, params, "delete");
}

void Edit::refuse_length(const Id& id, std::size_t bytes) {
  throw Error(ErrorKind::invalid_argument,
              fmt::format("the attributes of id {} would have {} bytes, but can have at most {}",
                          id.to_string(), bytes, kMaxAttributeBytes));
}

}  // namespace nnmdb::engine
