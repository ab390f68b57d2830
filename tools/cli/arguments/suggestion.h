#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace nnmdb::cli {

/// "; did you mean 'search'?" if one of the known words is near, and otherwise empty.
[[nodiscard]] std::string suggestion(std::string_view typed, const std::vector<std::string>& known);

}  // namespace nnmdb::cli
