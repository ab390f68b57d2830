// The names of metrics and element types.

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "nnmdb/error.h"
#include "nnmdb/types.h"

namespace nnmdb {
namespace {

constexpr std::array<std::string_view, 7> kMetricNames = {"l2",   "cosine",  "dot",    "l1",
                                                          "chi2", "hamming", "jaccard"};
constexpr std::array<std::string_view, 6> kTypeNames = {"f32", "f16", "i8", "u8", "bits", "set"};

template <class Enum>
Enum parse_name(std::span<const std::string_view> names, std::string_view name, std::string_view what) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found != names.end()) return static_cast<Enum>(found - names.begin());
  throw Error(ErrorKind::invalid_argument,
              fmt::format("unknown {} \"{}\": use {} or {}", what, name,
                          fmt::join(names.first(names.size() - 1), ", "), names.back()));
}

}  // namespace

std::string_view to_string(Metric metric) { return kMetricNames.at(static_cast<std::size_t>(metric)); }
std::string_view to_string(ElementType type) { return kTypeNames.at(static_cast<std::size_t>(type)); }

Metric parse_metric(std::string_view name) { return parse_name<Metric>(kMetricNames, name, "metric"); }
ElementType parse_element_type(std::string_view name) {
  return parse_name<ElementType>(kTypeNames, name, "type");
}

}  // namespace nnmdb
