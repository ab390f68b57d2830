#include "query/listing/position.h"

#include <charconv>
#include <cstdint>

#include "nnmdb/error.h"

// A cursor is hexadecimal: a checksum, the length of the value, the value, and the key or the name.

namespace nnmdb::query {
namespace {

using CursorSum = std::uint32_t;
using ValueSize = std::uint16_t;

CursorSum sum_of_cursor(std::string_view body, std::string_view order) {
  return static_cast<CursorSum>(storage::checksum(text_bytes(body), storage::checksum(text_bytes(order))));
}

}  // namespace

std::string cursor_of(const std::optional<Position>& position, std::string_view order) {
  std::string body;
  if (position) {
    append_big_endian(body, static_cast<ValueSize>(position->value.size()));
    body.append(position->value).append(1, position->name.empty() ? 'i' : 't');
    body.append(position->name.empty() ? as_text(bytes_of(position->key)) : position->name);
  }
  std::string bytes;
  append_big_endian(bytes, sum_of_cursor(body, order));
  std::string cursor;
  for (const char c : bytes + body) {
    for (const int shift : {4, 0}) cursor += "0123456789abcdef"[c >> shift & 0xf];
  }
  return cursor;
}

std::optional<Position> position_of(std::string_view cursor, std::string_view order) {
  const auto expect = [](bool holds) {
    if (!holds)
      throw Error(ErrorKind::invalid_argument,
                  "the cursor is not whole, or is from a listing in another order");
  };
  std::string bytes;
  expect(cursor.size() % 2 == 0 && cursor.size() >= 2 * sizeof(CursorSum));
  for (std::size_t at = 0; at < cursor.size(); at += 2) {
    std::uint8_t byte = 0;
    expect(std::from_chars(cursor.data() + at, cursor.data() + at + 2, byte, 16).ptr ==
           cursor.data() + at + 2);
    bytes += static_cast<char>(byte);
  }
  std::string_view body = std::string_view(bytes).substr(sizeof(CursorSum));
  expect(load_big_endian<CursorSum>(bytes) == sum_of_cursor(body, order));
  if (body.empty()) return std::nullopt;
  expect(body.size() > sizeof(ValueSize) &&
         body.size() - sizeof(ValueSize) > load_big_endian<ValueSize>(body));
  Position position{std::string(body.substr(sizeof(ValueSize), load_big_endian<ValueSize>(body)))};
  body.remove_prefix(sizeof(ValueSize) + position.value.size());
  expect(body[0] == 't' || body.size() == 1 + sizeof(Key));
  if (body[0] == 't') position.name = body.substr(1);
  if (body[0] != 't') position.key = load<Key>(text_bytes(body.substr(1)).data());
  return position;
}

}  // namespace nnmdb::query
