#include "tools/formats/set_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "tools/formats/input_fault.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kMembersAtOnce = 131072;
constexpr std::size_t kSetsAtOnce = 8192;
/// Ten digits, a comma and a space.
constexpr std::size_t kLongestMember = 12;

}  // namespace

void parse_members(std::string_view line, std::vector<std::uint32_t>& members) {
  constexpr std::string_view kSeparators = " \t,";
  constexpr std::size_t kShown = 30;
  if ((line.starts_with('[') && line.ends_with(']')) || (line.starts_with('{') && line.ends_with('}')))
    line = line.substr(1, line.size() - 2);
  for (std::size_t first = 0; (first = line.find_first_not_of(kSeparators)) != std::string_view::npos;) {
    const std::string_view word = line.substr(first, line.find_first_of(kSeparators, first) - first);
    const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), members.emplace_back());
    if (error != std::errc() || end != word.data() + word.size())
      throw InputFault(
          fmt::format("'{}' is not a whole number from 0 to 4294967295", word.substr(0, kShown)));
    line.remove_prefix(first + word.size());
  }
}

SetReader::SetReader(const std::filesystem::path& path)
    : input_(path), lines_(input_, kMaxMembers * kLongestMember) {}

Points SetReader::next() {
  members_.clear();
  starts_.assign(1, 0);
  try {
    while (members_.size() < kMembersAtOnce && starts_.size() <= kSetsAtOnce) {
      const auto line = lines_.next();
      if (!line && lines_.number() == 1) throw InputFault("the file is empty");
      if (!line) break;
      parse_members(*line, members_);
      starts_.push_back(members_.size());
    }
  } catch (const InputFault& fault) {
    throw Error(fault.kind(), fmt::format("{}: {}", place(lines_.number() - 1), fault.what()));
  }
  return Sets{members_, starts_};
}

std::string SetReader::place(std::uint64_t row) const {
  return fmt::format("{} line {}", input_.name(), row + 1);
}

}  // namespace nnmdb::formats
