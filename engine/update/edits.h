#pragma once

// The steps of a write that depend on the rows which it finds: updates, and erasures by filter.

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/update/merge_patch.h"
#include "nnmdb/param.h"
#include "nnmdb/types.h"

namespace nnmdb::engine {

struct Edit {
  /// These check the patches, of which there is one or one for each id, and that there is a filter.
  static Edit update(Ids ids, std::span<const std::string> patches);
  static Edit update_where(std::string_view where, const Params& params, std::string_view patch);
  static Edit erase_where(std::string_view where, const Params& params);

  [[nodiscard]] bool erases() const { return !ids && patches.empty(); }

  /// Patches a row's attributes, for the id at `index`. Throws ErrorKind::invalid_argument, naming the row by
  /// id(), if they become too long. `scratch` is overwritten.
  template <class IdOfRow>
  void apply(std::size_t index, const IdOfRow& id, std::string& attributes, std::string& scratch) const {
    patches[patches.size() == 1 ? 0 : index].apply(attributes, scratch);
    if (scratch.size() > kMaxAttributeBytes) refuse_length(id(), scratch.size());
    attributes.swap(scratch);
  }
  [[noreturn]] static void refuse_length(const Id& id, std::size_t bytes);

  std::optional<Ids> ids = std::nullopt;  ///< Or else the rows that match the filter.
  std::string where = {};
  Params params = {};
  std::vector<MergePatch> patches = {};  ///< One for all rows, or one for each id.
  /// It sees this many of the write's puts.
  std::size_t puts_before = 0;
};

}  // namespace nnmdb::engine
