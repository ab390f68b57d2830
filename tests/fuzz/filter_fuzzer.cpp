// The input is a filter, and after a newline a row's attributes. Either may be refused. Otherwise the row
// must not pass both the filter and its negation.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <vector>

#include "nnmdb/error.h"
#include "query/filter/attributes.h"
#include "query/filter/filter.h"

namespace nnmdb::query {
namespace {

std::vector<std::string> terms_of(std::string_view attributes) {
  std::vector<std::string> terms;
  for_each_term(attributes, [&](const std::string& term) { terms.push_back(term); });
  return terms;
}

bool passes(const std::string& filter, const std::vector<std::string>& terms) {
  const auto mark = [&](std::span<const TermRange> ranges, bool add, storage::Bitmap& rows) {
    for (std::size_t index = 0; index < ranges.size(); ++index) {
      if (index > 0 && ranges[index].first < ranges[index - 1].last) std::abort();
      for (const std::string& term : terms) {
        if (ranges[index].first <= term && term < ranges[index].last) add ? rows.insert(0) : rows.erase(0);
      }
    }
  };
  storage::Budget budget(kMiB, 0);
  return Filter::parse(filter).evaluate(1, mark, budget).contains(0);
}

void check(std::string_view input) {
  const std::string filter(input.substr(0, input.find('\n')));
  const std::string_view attributes = input.substr(std::min(filter.size() + 1, input.size()));
  std::vector<std::string> terms;
  bool valid = false;
  try {
    terms = terms_of(attributes);
    valid = true;
    if (passes(filter, terms) && passes("NOT (" + filter + ")", terms)) std::abort();
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::invalid_argument) throw;
  }
  if (valid && terms_of(without_spaces(attributes)) != terms) std::abort();
}

}  // namespace
}  // namespace nnmdb::query

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  nnmdb::query::check({reinterpret_cast<const char*>(data), size});
  return 0;
}
