#include "tools/formats/text/text_rows.h"

#include <fmt/core.h>

#include <utility>

#include "tools/formats/values/json_text.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {

TextRows::TextRows(const InputStream& input, InputOptions options, const char* unit)
    : options_(std::move(options)), stream_(input), unit_(unit) {}

void TextRows::read_ahead() {
  if (options_.dimensions != 0) contents_.dimensions = options_.dimensions;
  if (has_sets_) contents_.dimensions = 0;
  read_batch();
  if (origins_.empty() && (found_ > 0 || (options_.dimensions == 0 && options_.wants_points())))
    throw InputFault(found_ > 0 ? "every row is bad" : "the file has no rows");
  is_ahead_ = true;
}

Points TextRows::next() {
  if (!std::exchange(is_ahead_, false)) read_batch();
  // Details have no points, and empty sets give the batch its size.
  if (has_sets_ || !options_.wants_points()) return Sets{members_, starts_};
  return {values_, contents_.dimensions};
}

void TextRows::read_batch() {
  first_row_ += origins_.size();
  origins_.clear();
  values_.clear();
  members_.clear();
  starts_.assign(1, 0);
  ids_.clear();
  attributes_.clear();
  // Half, since the vectors that hold it double as they grow.
  for (std::size_t bytes = 0; !has_ended_ && bytes < kBatchBytes / 2 && origins_.size() < kMaxBatchRows;) {
    try {
      has_ended_ = !find_row();
    } catch (const InputFault& fault) {
      throw at_line(fault);
    }
    if (!has_ended_) bytes += add_row();
  }
}

/// Returns the bytes that the batch has grown by.
std::size_t TextRows::add_row() {
  const std::size_t values_before = values_.size();
  const std::uint64_t place_in_file = found_++;
  row_id_.clear();
  row_attributes_.clear();
  try {
    parse_row();
    if (contents_.ids && row_id_.empty()) throw InputFault("the id is missing");
    if (row_id_.size() > kMaxIdBytes)
      throw InputFault(fmt::format("the id has {} bytes; the limit is {}", row_id_.size(), kMaxIdBytes));
    if (!has_sets_ && options_.wants_points()) check_length(values_.size() - values_before);
  } catch (const InputFault& fault) {
    if (!options_.skip_bad_row) throw at_line(fault);
    options_.skip_bad_row(at_line(fault));
    values_.resize(values_before);
    members_.resize(starts_.back());
    return 0;
  }
  const std::size_t numbers = values_.size() - values_before + members_.size() - starts_.back();
  starts_.push_back(members_.size());
  origins_.push_back({place_in_file, line()});
  if (contents_.ids) {
    if (first_row_ == 0 && (row_id_is_quoted_ || !parse_plain_integer(row_id_))) contents_.ids = IdKind::text;
    ids_.push_back(row_id_);
  }
  if (!row_attributes_.empty() || !attributes_.empty()) {
    attributes_.resize(origins_.size() - 1);
    attributes_.push_back(row_attributes_);
  }
  return numbers * sizeof(float) + row_id_.size() + row_attributes_.size();
}

void TextRows::check_length(std::size_t values) {
  if (values == 0) throw InputFault("the vector is missing");
  if (values > kMaxDimensions)
    throw InputFault(fmt::format("{} values, but a row has at most {}", values, kMaxDimensions));
  if (contents_.dimensions == 0) contents_.dimensions = values;
  if (values == contents_.dimensions) return;
  throw InputFault(fmt::format("{}, but {} {}", counted(values, "value"),
                               options_.dimensions != 0 ? "the database has" : "the other rows have",
                               contents_.dimensions));
}

void TextRows::set_id(std::string_view id, bool quoted) {
  check_utf8(id);
  row_id_ = id;
  row_id_is_quoted_ = quoted;
}

void TextRows::set_list(std::string_view text) {
  has_sets_ ? parse_members(text, members_) : parse_values(text, values_);
}

std::uint64_t TextRows::position(std::uint64_t row) const {
  return row - first_row_ < origins_.size() ? origins_[row - first_row_].position : found_;
}

std::string TextRows::place(std::uint64_t row) const {
  if (row - first_row_ >= origins_.size()) return fmt::format("{} row {}", stream_.name(), row);
  return place_of_line(origins_[row - first_row_].line);
}

std::string TextRows::place_of_line(std::uint64_t line) const {
  return fmt::format("{} {} {}", stream_.name(), unit_, line);
}

std::uint64_t TextRows::estimated_rows() const {
  if (contents_.rows != 0) return contents_.rows;
  const double share = stream_.share_read();
  return share == 0 ? 0
                    : static_cast<std::uint64_t>(static_cast<double>(first_row_ + origins_.size()) / share);
}

void TextRows::warn(std::string_view warning) const {
  if (options_.warn) options_.warn(fmt::format("{}: {}", place_of_line(line()), warning));
}

Error TextRows::at_line(const InputFault& fault) const {
  return {fault.kind(), fmt::format("{}: {}", place_of_line(line()), fault.what())};
}

}  // namespace nnmdb::formats
