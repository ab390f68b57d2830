#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "nnmdb/database.h"
#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/repeat_finder.h"
#include "tools/cli/files/side_files.h"

namespace nnmdb::cli {

/// An id that is not an integer, where the database has those.
class TextIdError : public Error {
 public:
  explicit TextIdError(const std::string& message) : Error(ErrorKind::invalid_argument, message) {}
};

/// Gives the rows of files their ids and attributes, and adds them to an import.
class RowLoader {
 public:
  /// `skip` takes the error of a row that is then passed over, or is empty. If the database's kind of id is
  /// only `guessed`, a TextIdError is thrown all the same.
  RowLoader(const ImportCommand& command, Import& import, SideFiles& side, IdKind kind, bool guessed,
            std::function<void(const Error&)> skip)
      : command_(command),
        import_(import),
        side_(side),
        kind_(kind),
        guessed_(guessed),
        skip_(std::move(skip)) {}

  void add(formats::RowReader& file, Context& context);
  /// Throws if the side files have rows left, or if ids that were only guessed repeat.
  void finish();

  [[nodiscard]] std::uint64_t rows() const { return rows_; }
  /// One of the first ids, if it was kept as text though it is a whole number such as 7.0.
  [[nodiscard]] const std::string& numeric_text() const { return numeric_text_; }
  /// Where the numbering started, if the rows had no ids.
  [[nodiscard]] std::optional<std::int64_t> first_id() const { return first_id_; }

 private:
  void check_order(const formats::RowReader& file);
  void settle_numbering(const formats::RowReader& file);
  void take_id(const formats::RowReader& file, std::size_t index);
  void take_attributes(const formats::RowReader& file, std::size_t index);
  void add_run(const formats::RowReader& file, const Points& batch, std::size_t first, std::size_t last);
  /// Also frees what those rows held.
  void flush(const formats::RowReader& file, const Points& batch, std::size_t first, std::size_t last);
  void refuse(const Error& error) const;

  const ImportCommand& command_;
  Import& import_;
  SideFiles& side_;
  IdKind kind_;
  bool guessed_;
  std::function<void(const Error&)> skip_;

  std::optional<bool> has_ids_;
  std::vector<std::string> dimension_names_;
  std::string guessed_ids_;  // As in Contents, of any file so far.
  RepeatFinder repeats_;
  std::size_t held_bytes_ = 0;  // In ids_ and attributes_.
  std::string numeric_text_;
  std::optional<std::int64_t> first_id_;
  std::uint64_t rows_ = 0;
  std::uint64_t positions_ = 0;    // Rows of the earlier files, skipped ones included.
  std::uint64_t batch_start_ = 0;  // In the current file.
  std::vector<Id> ids_;
  std::vector<std::string> attributes_;
};

}  // namespace nnmdb::cli
