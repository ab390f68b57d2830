#include "tools/cli/argument_values.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <optional>
#include <string>

#include "nnmdb/error.h"
#include "tools/cli/command_line.h"
#include "tools/formats/id_reader.h"
#include "tools/formats/input_fault.h"
#include "tools/formats/set_reader.h"

namespace nnmdb::cli {
namespace {

[[noreturn]] void refuse(std::string_view text, std::string_view expected) {
  throw Error(ErrorKind::invalid_argument, fmt::format("'{}' is not {}", text, expected));
}

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view kSpaces = " \t\r\n";
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(kSpaces)));
  return text.substr(0, text.find_last_not_of(kSpaces) + 1);
}

template <class T>
std::optional<T> number(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  T value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

float parse_float(std::string_view text) {
  if (const auto value = number<float>(text)) return *value;
  // from_chars also refuses what is too small for a float, which should round to zero.
  const auto wide = number<double>(text);
  if (!wide || std::abs(*wide) > 1) refuse(text, "a number that fits float32");
  return static_cast<float>(*wide);
}

std::optional<int> bits_of_unit(std::string_view text) {
  std::string unit(text);
  std::transform(unit.begin(), unit.end(), unit.begin(), [](unsigned char c) { return std::tolower(c); });
  if (unit.empty() || unit == "b") return 0;
  const std::size_t power = std::string_view("kmgt").find(unit.front());
  unit.erase(0, 1);
  if (power == std::string_view::npos || !(unit.empty() || unit == "b" || unit == "ib")) return std::nullopt;
  return 10 * static_cast<int>(power + 1);
}

}  // namespace

std::int64_t parse_id(std::string_view text) {
  const auto id = formats::parse_integer_id(text);
  if (!id) refuse(text, "a 64-bit signed integer");
  return *id;
}

Id to_id(const std::string& text, IdKind kind) {
  if (kind == IdKind::text) return text;
  if (const auto id = formats::parse_integer_id(text)) return *id;
  throw UsageError(fmt::format("'{}' is not a 64-bit signed integer, as this database's ids are", text));
}

std::vector<Id> to_ids(const std::vector<std::string>& texts, IdKind kind) {
  std::vector<Id> ids(texts.size());
  std::transform(texts.begin(), texts.end(), ids.begin(),
                 [&](const std::string& text) { return to_id(text, kind); });
  return ids;
}

std::string parse_text(std::string_view text) {
  if (text.empty()) throw Error(ErrorKind::invalid_argument, "it is empty");
  return std::string(text);
}

float parse_radius(std::string_view text) {
  const float radius = parse_float(text);
  if (std::isnan(radius)) refuse(text, "a distance");
  return radius;
}

std::size_t parse_count(std::string_view text, std::size_t lowest, std::size_t highest) {
  const auto count = number<std::size_t>(text);
  if (!count || *count < lowest || *count > highest) {
    refuse(text, fmt::format("a whole number from {} to {}", lowest, highest));
  }
  return *count;
}

std::uint64_t parse_size(std::string_view text) {
  const std::size_t digits = std::min(text.size(), text.find_first_not_of("0123456789."));
  const auto amount = number<double>(text.substr(0, digits));
  const auto bits = bits_of_unit(trimmed(text.substr(digits)));
  const double bytes = amount && bits ? std::ldexp(*amount, *bits) : 0;
  if (bytes < 1 || bytes >= 0x1p63) refuse(text, "a size such as 256M, 1.5GiB or a number of bytes");
  return static_cast<std::uint64_t>(bytes);
}

double parse_share(std::string_view text) {
  const auto share = number<double>(text);
  if (!share || !(*share >= 0 && *share <= 1)) refuse(text, "a number from 0 to 1");
  return *share;
}

KnnAlgorithm parse_knn_algorithm(std::string_view text) {
  if (text == "nn-descent") return KnnAlgorithm::nn_descent;
  if (text == "s-merge") return KnnAlgorithm::s_merge;
  if (text == "j-merge") return KnnAlgorithm::j_merge;
  if (text == "h-merge") return KnnAlgorithm::h_merge;
  refuse(text, "nn-descent, s-merge, j-merge or h-merge");
}

double parse_recall(std::string_view text) {
  const auto recall = number<double>(text);
  if (!recall || !(*recall > 0 && *recall <= 1)) refuse(text, "a number above 0 and at most 1");
  return *recall;
}

std::vector<float> parse_vector(std::string_view text) {
  text = trimmed(text);
  if (text.starts_with('[') && text.ends_with(']')) text = text.substr(1, text.size() - 2);
  std::vector<float> vector;
  for (const std::string_view part : split_list(text)) vector.push_back(parse_float(part));
  return vector;
}

std::string parse_point(std::string_view text) {
  try {
    std::vector<std::uint32_t> members;
    formats::parse_members(text, members);
  } catch (const formats::InputFault&) {
    static_cast<void>(parse_vector(text));
  }
  return std::string(text);
}

ResultFormat parse_result_format(std::string_view text) {
  if (text == "table") return ResultFormat::table;
  if (text == "csv") return ResultFormat::csv;
  if (text == "json") return ResultFormat::json;
  if (text == "jsonl") return ResultFormat::jsonl;
  refuse(text, "table, csv, json or jsonl");
}

OnConflict parse_on_conflict(std::string_view text) {
  if (text == "error") return OnConflict::error;
  if (text == "replace") return OnConflict::replace;
  if (text == "keep") return OnConflict::keep;
  refuse(text, "error, replace or keep");
}

std::filesystem::path parse_path(std::string_view text) {
  if (text.empty()) refuse(text, "a path");
  return text;
}

std::filesystem::path parse_npy_path(std::string_view text) {
  std::filesystem::path path = parse_path(text);
  if (text == "-" || (path.has_extension() && path.extension() != ".npy")) {
    refuse(text, "the name of an .npy file; for text, use --format and standard output");
  }
  return path;
}

std::vector<std::string_view> split_list(std::string_view text) {
  std::vector<std::string_view> parts;
  while (true) {
    const std::size_t comma = text.find(',');
    parts.push_back(trimmed(text.substr(0, comma)));
    if (comma == std::string_view::npos) return parts;
    text.remove_prefix(comma + 1);
  }
}

}  // namespace nnmdb::cli
