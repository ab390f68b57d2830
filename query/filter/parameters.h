#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "nnmdb/param.h"
#include "query/filter/condition.h"
#include "query/filter/filter_tokens.h"

namespace nnmdb::query {

/// Hands out a filter's parameters in turn, as its values. Each call throws ErrorKind::invalid_argument for
/// one that is missing or does not fit the ? at `offset`.
class Parameters {
 public:
  Parameters(const Params& params, const FilterTokens& tokens) : params_(params), tokens_(tokens) {}

  Literal take_one(std::size_t offset);
  /// A lone value is a list of one.
  void take_list(std::size_t offset, std::vector<Literal>& values);
  void check_all_taken() const;

 private:
  const Param& take(std::size_t offset);
  [[nodiscard]] Literal literal_of(const Param& param, std::size_t offset) const;
  [[noreturn]] void refuse(std::size_t offset, std::string_view cause) const;

  const Params& params_;
  const FilterTokens& tokens_;
  std::size_t taken_ = 0;
};

}  // namespace nnmdb::query
