#include "tools/cli/output/cell.h"

#include <fmt/format.h>

#include <cmath>

#include "base/json_fields.h"
#include "tools/formats/values/json_text.h"

namespace nnmdb::cli {
namespace {

/// The bytes of the first character, or 0 if they are not UTF-8.
std::size_t character_size(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return 1;
  const std::size_t size = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  return formats::is_utf8(text.substr(0, size)) ? size : 0;
}

}  // namespace

Cell::Cell(float value)
    : Cell(std::isfinite(value) ? Kind::number : Kind::not_finite, fmt::to_string(value)) {}

Cell::Cell(double value)
    : Cell(std::isfinite(value) ? Kind::number : Kind::not_finite, fmt::to_string(value)) {}

Cell Cell::array(Point point) {
  return {Kind::vector, fmt::format("[{}{}]", fmt::join(point.values, ","), fmt::join(point.members, ","))};
}

Cell Cell::array(std::span<const Cell> cells) {
  std::string text = "[";
  for (const Cell& cell : cells) text.append(text.size() > 1 ? "," : "").append(cell.json());
  return {Kind::nested, text + "]"};
}

Cell Cell::array(const std::vector<Record>& records) {
  std::vector<Cell> objects;
  objects.reserve(records.size());
  for (const Record& record : records) objects.push_back(object(record));
  return array(objects);
}

Cell Cell::object(const Record& record) {
  std::string text = "{";
  for (const Field& field : record) {
    append_member(text, Cell(std::string(field.name)).json(), field.value.json());
  }
  return {Kind::nested, text + "}"};
}

Cell Cell::from_json_value(std::string_view json) {
  if (json.empty() || json == "null") return {};
  if (std::string scratch; json[0] == '"') return std::string(json_unquoted(json, scratch));
  return {json[0] == '-' || (json[0] >= '0' && json[0] <= '9') ? Kind::number : Kind::nested,
          std::string(json)};
}

std::string Cell::json() const {
  if (kind_ == Kind::none || kind_ == Kind::not_finite) return "null";
  if (kind_ != Kind::text && kind_ != Kind::id) return text_;
  std::string valid;
  for (std::string_view rest = text_; !rest.empty();) {
    const std::size_t size = character_size(rest);
    valid += size == 0 ? "\uFFFD" : rest.substr(0, size);
    rest.remove_prefix(std::max<std::size_t>(size, 1));
  }
  std::string quoted;
  formats::append_json_string(quoted, valid);
  return quoted;
}

std::string Cell::csv() const {
  const std::size_t first = text_.find_first_not_of(" \n");
  const bool is_formula = (kind_ == Kind::id || kind_ == Kind::text) &&
                          text_.find_first_of("=+-@\t\r") == first && first != std::string::npos;
  if (kind_ != Kind::id && !is_formula && text_.find_first_of(",\"\r\n") == std::string::npos) return text_;
  std::string quoted = is_formula ? "\"'" : "\"";
  for (const char c : text_) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

std::string Cell::for_terminal() const {
  if (kind_ != Kind::bytes) return kind_ == Kind::none ? "-" : harmless(text_);
  double amount = std::stod(text_);
  std::size_t unit = 0;
  while (amount >= 1024) {
    amount /= 1024;
    ++unit;
  }
  return unit == 0 ? text_ + " B" : fmt::format("{:.1f} {}iB", amount, "KMGTPE"[unit - 1]);
}

std::string harmless(std::string_view text) {
  std::string shown;
  while (!text.empty()) {
    const std::size_t size = character_size(text);
    const auto byte = [&](std::size_t at) { return static_cast<unsigned char>(text[at]); };
    const unsigned code = size == 2   ? (byte(0) & 0x1fU) << 6 | (byte(1) & 0x3fU)
                          : size == 3 ? (byte(0) & 0x0fU) << 12 | (byte(1) & 0x3fU) << 6 | (byte(2) & 0x3fU)
                                      : 0;
    // U+0080 to U+009F are controls too, and the others reverse what follows them.
    if ((code >= 0x80 && code <= 0x9f) || (code >= 0x202a && code <= 0x202e) ||
        (code >= 0x2066 && code <= 0x2069)) {
      shown += fmt::format("\\u{:04x}", code);
    } else if (size == 0 || byte(0) < 0x20 || byte(0) == 0x7f) {
      shown += fmt::format("\\x{:02x}", byte(0));
    } else {
      shown += text.substr(0, size);
    }
    text.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return shown;
}

std::string harmless_lines(std::string_view text) {
  std::string shown;
  for (std::size_t end = 0; (end = text.find('\n')) != std::string_view::npos; text.remove_prefix(end + 1))
    shown += harmless(text.substr(0, end)) + '\n';
  return shown + harmless(text);
}

Cell rounded(double value, int decimals) {
  if (!std::isfinite(value)) return {};
  const double scale = std::pow(10.0, decimals);
  return std::round(value * scale) / scale;
}

}  // namespace nnmdb::cli
