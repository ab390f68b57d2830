#pragma once

#include <optional>
#include <string>
#include <utility>

#include "nnmdb/options.h"
#include "tools/python/module/calls.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {

/// The options of a search, and what they borrow.
struct SearchArgument {
  SearchArgument(std::optional<std::size_t> k, std::optional<std::string> where, double recall,
                 std::size_t ef, bool exact, std::optional<float> radius, nb::handle among, nb::handle accept,
                 nb::handle params)
      : options{.k = k.value_or(radius ? kMaxK : SearchOptions().k),
                .recall = recall,
                .ef = ef,
                .exact = exact,
                .radius = radius,
                .params = params_of(params)} {
    if (where) options.where = std::move(*where);
    if (!among.is_none()) options.among = allowed.emplace(among).get();
    if (!accept.is_none())
      options.accept = [callback = Callback(accept)](const Id& id) { return callback.accepts(id); };
  }

  std::optional<IdsArgument> allowed;
  SearchOptions options;
};

}  // namespace nnmdb::python
