// Settings as users spell them.

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <cmath>

#include "nnmdb/error.h"
#include "nnmdb/types.h"

namespace nnmdb {
namespace {

constexpr std::array<std::string_view, 7> kMetricNames = {"l2",   "cosine",  "dot",    "l1",
                                                          "chi2", "hamming", "jaccard"};
constexpr std::array<std::string_view, 6> kTypeNames = {"f32", "f16", "i8", "u8", "bits", "set"};

constexpr std::array<std::string_view, 2> kIdKindNames = {"integer", "text"};
constexpr std::array<std::string_view, 3> kLayoutNames = {"auto", "fast", "compact"};
constexpr std::array<std::string_view, 3> kOnConflictNames = {"error", "replace", "keep"};

/// The power of 2, or -1.
int bits_of_unit(std::string unit) {
  std::erase(unit, ' ');
  std::transform(unit.begin(), unit.end(), unit.begin(), [](unsigned char c) { return std::tolower(c); });
  if (unit.empty() || unit == "b") return 0;
  const std::size_t power = std::string_view("kmgt").find(unit.front());
  unit.erase(0, 1);
  if (power == std::string_view::npos || !(unit.empty() || unit == "b" || unit == "ib")) return -1;
  return 10 * static_cast<int>(power + 1);
}

template <class Enum>
Enum parse_name(std::span<const std::string_view> names, std::string_view name, std::string_view what) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found != names.end()) return static_cast<Enum>(found - names.begin());
  throw Error(ErrorKind::invalid_argument,
              fmt::format("unknown {} \"{}\": use {} or {}", what, name,
                          fmt::join(names.first(names.size() - 1), ", "), names.back()));
}

}  // namespace

std::string_view version() { return NNMDB_VERSION; }
std::string_view to_string(Metric metric) { return kMetricNames.at(static_cast<std::size_t>(metric)); }
std::string_view to_string(ElementType type) { return kTypeNames.at(static_cast<std::size_t>(type)); }

std::string_view to_string(IdKind kind) { return kIdKindNames.at(static_cast<std::size_t>(kind)); }

std::string_view to_string(Layout layout) { return kLayoutNames.at(static_cast<std::size_t>(layout)); }

Layout parse_layout(std::string_view name) { return parse_name<Layout>(kLayoutNames, name, "layout"); }

Metric parse_metric(std::string_view name) { return parse_name<Metric>(kMetricNames, name, "metric"); }
ElementType parse_element_type(std::string_view name) {
  return parse_name<ElementType>(kTypeNames, name, "type");
}

IdKind parse_id_kind(std::string_view name) { return parse_name<IdKind>(kIdKindNames, name, "kind of id"); }
OnConflict parse_on_conflict(std::string_view name) {
  return parse_name<OnConflict>(kOnConflictNames, name, "rule for conflicts");
}

std::uint64_t parse_size(std::string_view text) {
  const char* const last = text.data() + text.size();
  double amount = 0;
  const char* unit = std::from_chars(text.data(), last, amount, std::chars_format::fixed).ptr;
  const int bits = bits_of_unit({unit, last});
  const double bytes = bits < 0 ? 0 : std::ldexp(amount, bits);
  if (bytes >= 1 && bytes < 0x1p63) return static_cast<std::uint64_t>(bytes);
  throw Error(ErrorKind::invalid_argument,
              fmt::format("'{}' is not a size such as 256M, 1.5GiB or a number of bytes", text));
}

}  // namespace nnmdb
