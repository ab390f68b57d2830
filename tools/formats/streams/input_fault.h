#pragma once

#include <stdexcept>
#include <string>

#include "nnmdb/error.h"

namespace nnmdb::formats {

/// What is wrong with an input, from code that does not know the file or the row. The reader adds them
/// and throws an Error, so this type never reaches a reader's caller.
class InputFault : public std::runtime_error {
 public:
  explicit InputFault(const std::string& cause, ErrorKind kind = ErrorKind::invalid_argument)
      : std::runtime_error(cause), kind_(kind) {}

  [[nodiscard]] ErrorKind kind() const noexcept { return kind_; }

 private:
  ErrorKind kind_;
};

}  // namespace nnmdb::formats
