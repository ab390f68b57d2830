#pragma once

#include <cstddef>
#include <functional>
#include <span>

namespace nnmdb::formats {

/// Fills part of its argument and returns the count, which is 0 only at the end. Throws InputFault.
using ByteSource = std::function<std::size_t(std::span<char>)>;

}  // namespace nnmdb::formats
