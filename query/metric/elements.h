#pragma once

// The values of a vector in each element type.

#include <cstddef>
#include <span>
#include <string>

#include "nnmdb/types.h"

namespace nnmdb::query {

/// Padded with zeros to a multiple of 4.
std::size_t bytes_of_elements(ElementType type, std::size_t dimensions);

/// Why the type cannot hold one of these finite values, or an empty text.
std::string refusal_by(ElementType type, std::span<const float> values);

/// The type can hold the values. f16 rounds them to the nearest.
void encode_elements(ElementType type, std::span<const float> values, std::byte* out);
void decode_elements(ElementType type, const std::byte* stored, std::span<float> out);

}  // namespace nnmdb::query
