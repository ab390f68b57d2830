#include "tools/cli/arguments/argument_values.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <optional>
#include <string>

#include "nnmdb/error.h"
#include "tools/cli/arguments/usage_error.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::cli {
namespace {

[[noreturn]] void refuse(std::string_view text, std::string_view expected) {
  throw Error(ErrorKind::invalid_argument, fmt::format("'{}' is not {}", text, expected));
}

template <class T>
std::optional<T> number(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  T value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

}  // namespace

std::int64_t parse_id(std::string_view text) {
  const auto id = formats::parse_integer_id(text);
  if (!id) refuse(text, "a 64-bit signed integer");
  return *id;
}

std::optional<std::int64_t> parse_id_offset(std::string_view text) {
  const auto offset = formats::parse_integer_id(text);
  if (!offset && text != "auto") refuse(text, "auto or a 64-bit signed integer");
  return offset;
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
  const auto radius = formats::try_parse_float(text);
  if (!radius || std::isnan(*radius)) refuse(text, "a distance");
  return *radius;
}

std::size_t parse_count(std::string_view text, std::size_t lowest, std::size_t highest) {
  const auto count = number<std::size_t>(text);
  if (!count || *count < lowest || *count > highest) {
    refuse(text, fmt::format("a whole number from {} to {}", lowest, highest));
  }
  return *count;
}

std::chrono::duration<double> parse_seconds(std::string_view text) {
  const std::size_t unit = text.ends_with("ms") ? 2 : text.ends_with('s') ? 1 : 0;
  const auto count = number<double>(text.substr(0, text.size() - unit));
  if (!count || !(*count >= 0)) refuse(text, "a number of seconds, such as 5 or 0.25");
  return std::chrono::duration<double>(unit == 2 ? *count / 1000 : *count);
}

TextField parse_text_field(std::string_view text) {
  const std::size_t mark = text.rfind('^');
  if (mark == std::string_view::npos || text.ends_with('`')) return parse_text(text);
  const auto weight = number<double>(text.substr(mark + 1));
  if (!weight) refuse(text, "a field with a weight, such as title^2");
  return {parse_text(text.substr(0, mark)), *weight};
}

double parse_positive(std::string_view text) {
  const auto value = number<double>(text);
  if (!value || !(*value > 0) || std::isinf(*value)) refuse(text, "a number above 0");
  return *value;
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

std::string parse_point(std::string_view text) {
  try {
    std::vector<float> values;
    formats::parse_values(text, values);
  } catch (const formats::InputFault& fault) {
    throw Error(ErrorKind::invalid_argument, fault.what());
  }
  return parse_text(text);
}

Row to_point(const std::string& text, bool is_set) {
  Row row;
  try {
    is_set ? formats::parse_members(text, row.members) : formats::parse_values(text, row.vector);
  } catch (const formats::InputFault& fault) {
    throw UsageError(fault.what());
  }
  if (!is_set && row.vector.empty()) throw UsageError("the vector is empty");
  return row;
}

char parse_delimiter(std::string_view text) {
  if (text == "tab" || text == "\\t") return '\t';
  if (text == "space") return ' ';
  if (text.size() != 1 || text.find_first_of("\"\r\n") == 0) refuse(text, "one character, tab or space");
  return text[0];
}

char parse_decimal_mark(std::string_view text) {
  if (text != "." && text != ",") refuse(text, "a point or a comma");
  return text[0];
}

formats::Escapes parse_escapes(std::string_view text) {
  if (text == "none") return formats::Escapes::none;
  if (text == "quotes") return formats::Escapes::quotes;
  if (text == "all") return formats::Escapes::all;
  refuse(text, "none, quotes or all");
}

formats::Orient parse_orient(std::string_view text) {
  if (text == "records" || text == "values") return formats::Orient::records;
  if (text == "index") return formats::Orient::index;
  if (text == "columns") return formats::Orient::columns;
  if (text == "split") return formats::Orient::split;
  if (text == "table") return formats::Orient::table;
  refuse(text, "records, values, index, columns, split or table");
}

ResultFormat parse_result_format(std::string_view text) {
  if (text == "table") return ResultFormat::table;
  if (text == "csv") return ResultFormat::csv;
  if (text == "json") return ResultFormat::json;
  if (text == "jsonl") return ResultFormat::jsonl;
  refuse(text, "table, csv, json or jsonl");
}

std::filesystem::path parse_path(std::string_view text) {
  if (text.empty()) refuse(text, "a path");
  return text;
}

std::filesystem::path parse_output_path(std::string_view text, const std::vector<std::string>& extensions) {
  std::filesystem::path path = parse_path(text);
  if (text != "-" && std::ranges::count(extensions, extension_of(path)) > 0) return path;
  std::vector<std::string> named = extensions;
  std::erase(named, "");
  refuse(text, fmt::format("the name of a file that ends in {}", fmt::join(named, " or ")));
}

}  // namespace nnmdb::cli
