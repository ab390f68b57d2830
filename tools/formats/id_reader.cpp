#include "tools/formats/id_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "nnmdb/types.h"
#include "tools/formats/input_fault.h"
#include "tools/formats/npy_header.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kIdsAtOnce = 512;

}  // namespace

std::optional<std::int64_t> parse_integer_id(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  std::int64_t id = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), id);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(id) : std::nullopt;
}

IdReader::IdReader(const std::filesystem::path& path, IdKind kind)
    : input_(path), kind_(kind), lines_(input_, kMaxIdBytes) {}

Ids IdReader::next() {
  try {
    if (input_.position() == 0) read_header();
    ids_.clear();
    element_ ? read_numbers() : read_lines();
    return ids_;
  } catch (const InputFault& fault) {
    throw Error(
        fault.kind(),
        fmt::format("{}{}: {}", input_.name(),
                    lines_.number() == 0 ? "" : fmt::format(" line {}", lines_.number()), fault.what()));
  }
}

void IdReader::read_header() {
  if (!has_npy_magic(input_)) return;
  if (kind_ == IdKind::text) throw InputFault("the file has numbers, but the database has text ids");
  std::tie(element_, values_left_) = read_flat_npy_header(input_);
}

void IdReader::read_numbers() {
  std::vector<std::int64_t> numbers(std::min<std::uint64_t>(values_left_, kIdsAtOnce));
  std::vector<char> bytes(numbers.size() * element_->bytes);
  if (input_.read(bytes) < bytes.size()) throw InputFault("the file ends before its last id");
  if (decode(*element_, bytes, numbers) < numbers.size())
    throw InputFault("a value is not a 64-bit signed integer");
  values_left_ -= numbers.size();
  ids_.assign(numbers.begin(), numbers.end());
}

void IdReader::read_lines() {
  for (std::optional<std::string_view> line; ids_.size() < kIdsAtOnce && (line = lines_.next());)
    take_line(*line);
}

void IdReader::take_line(std::string_view line) {
  if (kind_ == IdKind::text) {
    if (!line.empty()) ids_.emplace_back(line);
    return;
  }
  line.remove_prefix(std::min(line.find_first_not_of(" \t"), line.size()));
  line = line.substr(0, line.find_last_not_of(" \t") + 1);
  if (line.empty() || (lines_.number() == 1 && (line == "id" || line == "ID" || line == "Id"))) return;
  const auto id = parse_integer_id(line);
  if (!id) throw InputFault(fmt::format("'{}' is not a 64-bit signed integer", line));
  ids_.emplace_back(*id);
}

}  // namespace nnmdb::formats
