#pragma once

#include <stdexcept>

namespace nnmdb::cli {

/// Arguments that are wrong whatever the files hold.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace nnmdb::cli
