#include "tools/cli/cell.h"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

namespace nnmdb::cli {

Cell::Cell(float value)
    : Cell(std::isfinite(value) ? Kind::number : Kind::not_finite, fmt::to_string(value)) {}

Cell::Cell(double value)
    : Cell(std::isfinite(value) ? Kind::number : Kind::not_finite, fmt::to_string(value)) {}

Cell Cell::array(Point point) {
  return {Kind::nested, fmt::format("[{}{}]", fmt::join(point.values, ","), fmt::join(point.members, ","))};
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
    text.append(text.size() > 1 ? ",\"" : "\"").append(field.name).append("\":").append(field.value.json());
  }
  return {Kind::nested, text + "}"};
}

std::string Cell::json() const {
  if (kind_ == Kind::none || kind_ == Kind::not_finite) return "null";
  if (kind_ != Kind::text && kind_ != Kind::id) return text_;
  return nlohmann::json(text_).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

std::string Cell::csv() const {
  if (kind_ != Kind::id && text_.find_first_of(",\"\r\n") == std::string::npos) return text_;
  std::string quoted = kind_ == Kind::id && text_.find_first_of("=+-@\t\r") == 0 ? "\"'" : "\"";
  for (const char c : text_) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

std::string Cell::for_terminal() const { return kind_ == Kind::none ? "-" : harmless(text_); }

std::string harmless(std::string_view text) {
  std::string shown;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const auto code = static_cast<unsigned char>(text[at]);
    // U+0080 to U+009F are controls too.
    if (code == 0xc2 && at + 1 < text.size() && (text[at + 1] & 0xe0) == 0x80) {
      shown += fmt::format("\\u{:04x}", static_cast<unsigned char>(text[++at]));
    } else if (code < 0x20 || code == 0x7f) {
      shown += fmt::format("\\x{:02x}", code);
    } else {
      shown += text[at];
    }
  }
  return shown;
}

Cell rounded(double value, int decimals) {
  if (!std::isfinite(value)) return {};
  const double scale = std::pow(10.0, decimals);
  return std::round(value * scale) / scale;
}

}  // namespace nnmdb::cli
