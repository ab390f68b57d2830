#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "tools/cli/arguments/commands.h"
#include "tools/formats/id_reader.h"

namespace nnmdb::cli {

/// Which lines of a file of one attribute are rows. Only their number can tell.
enum class SideLines : std::uint8_t { below_header, all, not_empty };

/// The file of attributes has too few or too many rows, but may not if it is read another way.
class SideLinesError : public Error {
 public:
  SideLinesError(const std::string& message, SideLines other)
      : Error(ErrorKind::invalid_argument, message), other_(other) {}

  [[nodiscard]] SideLines other() const { return other_; }

 private:
  SideLines other_;
};

/// The files that give ids and attributes to the rows of an import, one for each, in order.
class SideFiles {
 public:
  SideFiles(const ImportCommand& command, SideLines lines, Context& context);

  /// What their first ids are, if they have any.
  [[nodiscard]] std::optional<IdKind> ids() const;
  /// As in Contents.
  [[nodiscard]] std::string guessed_ids() const;
  [[nodiscard]] bool has_attributes() const { return details_ != nullptr; }
  /// Whether the ids were asked for, and so replace a row's own.
  [[nodiscard]] bool overrides_ids() const { return id_list_ != nullptr; }

  /// Moves on to the row that has this many before it. Throws if a file has too few.
  void seek(std::uint64_t position);
  /// Throws unless the files end after this many rows.
  void finish(std::uint64_t rows);

  // Of the current row.
  [[nodiscard]] const std::string& id() const;
  [[nodiscard]] std::string id_place() const;
  [[nodiscard]] std::string_view attributes() const;

 private:
  /// The rows of a file that are in its latest batch.
  struct Window {
    std::uint64_t first = 0;
    std::uint64_t end = 0;
  };

  // Both are false if the file ends before that row.
  bool seek_id(std::uint64_t position);
  bool seek_details(std::uint64_t position);

  const ImportCommand& command_;
  std::unique_ptr<formats::IdReader> id_list_;
  std::span<const std::string> listed_;
  Window id_window_;
  std::unique_ptr<formats::RowReader> details_;
  Window details_window_;
  std::uint64_t position_ = 0;
  bool had_empty_row_ = false;
};

}  // namespace nnmdb::cli
