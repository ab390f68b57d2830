#include "query/metric/sets.h"

#include <algorithm>
#include <limits>

#include "base/bytes.h"

namespace nnmdb::query {
namespace {

// Stored sets depend on these. Each step of the hash undoes itself, or has an inverse.
constexpr std::uint32_t kMemberFactor = 0x9e3779b1;
constexpr std::uint32_t kMemberInverse = 0x0e8b2f51;
static_assert(kMemberFactor * kMemberInverse == 1);

std::uint32_t fold(std::uint32_t value) { return value ^ value >> 16; }
std::uint32_t shuffled(std::uint32_t member) {
  return fold(fold((member + 1) * kMemberFactor) * kMemberFactor);
}
std::uint32_t unshuffled(std::uint32_t value) {
  return fold(fold(value) * kMemberInverse) * kMemberInverse - 1;
}

std::uint32_t member_at(const SetSample& set, std::size_t index) {
  return load<std::uint32_t>(set.members + index * sizeof(std::uint32_t));
}

/// The sample has all members up to this.
std::uint32_t reach_of(const SetSample& set) {
  return set.count < set.size ? member_at(set, set.count - 1) : std::numeric_limits<std::uint32_t>::max();
}

std::size_t count_within(const SetSample& set, std::uint32_t reach) {
  std::size_t count = set.count;
  while (count > 0 && member_at(set, count - 1) > reach) --count;
  return count;
}

}  // namespace

SetSample SetSample::of(const std::byte* row, std::string_view whole) {
  const std::size_t count = whole.size() / sizeof(std::uint32_t);
  if (count != 0) return {text_bytes(whole).data(), count, count};
  const std::size_t size = load<std::uint32_t>(row);
  return {row + sizeof(std::uint32_t), std::min(size, kHeldMembers), size};
}

void shuffle_members(std::vector<std::uint32_t>& members) {
  std::transform(members.begin(), members.end(), members.begin(), shuffled);
  std::sort(members.begin(), members.end());
  members.erase(std::unique(members.begin(), members.end()), members.end());
}

void restore_members(const SetSample& set, std::vector<std::uint32_t>& out) {
  out.resize(set.count);
  for (std::size_t index = 0; index < set.count; ++index) out[index] = unshuffled(member_at(set, index));
  std::sort(out.begin(), out.end());
}

float jaccard_distance(const Kernels& kernels, const SetSample& a, const SetSample& b) {
  if (a.size + b.size == 0) return 0;
  const std::size_t shared = kernels.rows.shared_members(a.members, a.count, b.members, b.count);
  auto common = static_cast<double>(shared);
  const auto sizes = static_cast<double>(a.size + b.size);
  if (shared != 0 && (a.count < a.size || b.count < b.size)) {
    // The rest of the sets is taken to be like the stretch that both samples cover.
    const std::uint32_t reach = std::min(reach_of(a), reach_of(b));
    const std::size_t seen = std::max<std::size_t>(count_within(a, reach) + count_within(b, reach), 1);
    common =
        std::min(common * sizes / static_cast<double>(seen), static_cast<double>(std::min(a.size, b.size)));
  }
  return static_cast<float>((sizes - 2 * common) / (sizes - common));
}

float least_jaccard_distance(std::size_t a, std::size_t b) {
  const auto [least, most] = std::minmax(a, b);
  return most == 0 ? 0 : static_cast<float>(static_cast<double>(most - least) / static_cast<double>(most));
}

}  // namespace nnmdb::query
