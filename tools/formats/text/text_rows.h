#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tools/formats/rows/row_reader.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

/// Gathers the rows of a format that is parsed one row at a time.
class TextRows : public RowReader {
 public:
  /// Call once, first. Parses the first batch, which completes contents().
  void read_ahead();

  [[nodiscard]] Points next() final;
  [[nodiscard]] std::span<const std::string> ids() const final { return ids_; }
  [[nodiscard]] std::span<const std::string> attributes() const final { return attributes_; }
  [[nodiscard]] std::uint64_t position(std::uint64_t row) const final;
  [[nodiscard]] std::string place(std::uint64_t row) const final;
  [[nodiscard]] std::uint64_t estimated_rows() const final;

 protected:
  /// `input` lasts as long as the reader. `unit` is what line() counts.
  TextRows(const InputStream& input, InputOptions options, const char* unit = "line");

  /// Moves on to the next row. False at the end. An InputFault from here ends the file.
  virtual bool find_row() = 0;
  /// Where the row that was found starts, or the one that find_row() failed on.
  [[nodiscard]] virtual std::uint64_t line() const = 0;
  /// Names that for a message.
  [[nodiscard]] virtual std::string place_of_line(std::uint64_t line) const;
  /// Parses the row that was found through the functions below. An InputFault makes it a bad row.
  virtual void parse_row() = 0;

  /// An id that is not `quoted` is an integer, if all of them are spelled like one.
  void set_id(std::string_view id, bool quoted = false);
  /// The whole vector or set.
  void set_list(std::string_view text);
  /// For a vector that is appended value by value.
  [[nodiscard]] std::vector<float>& values() { return values_; }
  [[nodiscard]] std::string& row_attributes() { return row_attributes_; }

  /// Adds the place of the row that was found.
  void warn(std::string_view warning) const;
  /// For a file whose lines say nothing about its rows.
  void count_in(const char* unit) { unit_ = unit; }

  InputOptions options_;
  bool has_sets_ = false;

 private:
  struct Origin {
    std::uint64_t position;
    std::uint64_t line;
  };

  void read_batch();
  std::size_t add_row();
  void check_length(std::size_t values);
  [[nodiscard]] Error at_line(const InputFault& fault) const;

  const InputStream& stream_;
  const char* unit_;
  bool is_ahead_ = false;
  bool has_ended_ = false;
  std::uint64_t first_row_ = 0;  // Of the batch.
  std::uint64_t found_ = 0;      // Rows so far, bad ones included.

  std::vector<Origin> origins_;
  std::vector<float> values_;
  std::vector<std::uint32_t> members_;
  std::vector<std::size_t> starts_;
  std::vector<std::string> ids_;
  std::vector<std::string> attributes_;

  std::string row_id_;
  bool row_id_is_quoted_ = false;
  std::string row_attributes_;
};

}  // namespace nnmdb::formats
