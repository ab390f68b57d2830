#pragma once

#include <cstddef>
#include <optional>
#include <stdexcept>
#include <string>

namespace nnmdb {

enum class ErrorKind {
  invalid_argument,  ///< A vector or an option that the database cannot take.
  not_found,         ///< No such database or id.
  not_a_database,    ///< The path exists and holds something else.
  incompatible,      ///< Unlike settings, or a newer format version.
  conflict,          ///< Both sides of a merge hold the same id.
  corrupt,           ///< A damaged, truncated or missing file.
  io,                ///< The operating system refused a read or a write.
  no_space,          ///< The disk is full, or would be.
  budget,            ///< The memory budget is too small for the work.
  cancelled,         ///< Options::interrupted said to stop.
  timeout,           ///< Another writer or merge kept the call waiting for longer than Options::timeout.
};

/// Every failure of the library. A call that throws has changed nothing.
class Error : public std::runtime_error {
 public:
  Error(ErrorKind kind, const std::string& message) : std::runtime_error(message), kind_(kind) {}

  /// A fault in one row of the caller's batch. what() reads "row 12: <cause>".
  Error(ErrorKind kind, std::size_t row, const std::string& cause)
      : std::runtime_error("row " + std::to_string(row) + ": " + cause), kind_(kind), row_(row) {}

  [[nodiscard]] ErrorKind kind() const noexcept { return kind_; }

  /// The row at fault, counted from 0 within the batch that was passed.
  [[nodiscard]] std::optional<std::size_t> row() const noexcept { return row_; }

  /// what() without the row, for callers that name the place themselves.
  [[nodiscard]] std::string cause() const {
    const std::string message = what();
    return row_ ? message.substr(message.find(": ") + 2) : message;
  }

 private:
  ErrorKind kind_;
  std::optional<std::size_t> row_;
};

}  // namespace nnmdb
