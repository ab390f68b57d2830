#include "tools/cli/files/side_files.h"

#include <fmt/core.h>

#include "tools/cli/session/context.h"
#include "tools/formats/open_rows.h"
#include "tools/formats/values/text.h"

namespace nnmdb::cli {
namespace {

[[noreturn]] void refuse_length(const Path& file, const std::string& cause) {
  const bool may_have_header = formats::is_one_of(extension_of(file), {".csv", ".tsv", ".txt"});
  throw Error(
      ErrorKind::invalid_argument,
      fmt::format("{}: {}; it needs one row for each vector, in the same order{}", file.string(), cause,
                  may_have_header ? ", and --header or --no-header says whether it starts with a name" : ""));
}

}  // namespace

SideFiles::SideFiles(const ImportCommand& command, SideLines lines, Context& context) : command_(command) {
  formats::InputOptions options = command.input;
  options.format = formats::InputFormat::automatic;
  options.vector_columns.clear();
  options.purpose = formats::Purpose::details;
  if (!command.ids_file.empty()) id_list_ = context.open_ids(command.ids_file, options);
  if (lines == SideLines::all) options.header = false;
  options.skips_empty_lines = lines == SideLines::not_empty;
  if (!command.attributes_file.empty()) details_ = context.open_rows(command.attributes_file, options);
}

std::optional<IdKind> SideFiles::ids() const {
  if (id_list_) return id_list_->kind();
  return details_ ? details_->contents().ids : std::nullopt;
}

std::string SideFiles::guessed_ids() const {
  return id_list_ ? id_list_->guessed_ids() : details_ ? details_->contents().guessed_ids : "";
}

bool SideFiles::seek_id(std::uint64_t position) {
  while (position >= id_window_.end) {
    listed_ = id_list_->next();
    if (listed_.empty()) return false;
    id_window_ = {id_window_.end, id_window_.end + listed_.size()};
  }
  return true;
}

bool SideFiles::seek_details(std::uint64_t position) {
  while (position >= details_window_.end) {
    const std::size_t rows = details_->next().size();
    if (rows == 0) return false;
    details_window_ = {details_window_.end, details_window_.end + rows};
  }
  return true;
}

void SideFiles::seek(std::uint64_t position) {
  position_ = position;
  if (id_list_ && !seek_id(position))
    refuse_length(command_.ids_file, fmt::format("the file ends after {}", counted(id_window_.end, "id")));
  if (details_ && !seek_details(position) && details_->contents().may_lack_header &&
      position == details_window_.end) {
    throw SideLinesError(
        fmt::format("{}: the file ends after a header and {}; if its first line is a row, say --no-header",
                    command_.attributes_file.string(), counted(position, "row")),
        SideLines::all);
  }
  if (details_ && !seek_details(position))
    refuse_length(command_.attributes_file,
                  fmt::format("the file ends after {}", counted(details_window_.end, "row")));
  had_empty_row_ = had_empty_row_ || attributes().empty();
  if (!id_list_ || !details_ || !details_->contents().ids) return;
  if (const std::string& other = details_->ids()[position - details_window_.first]; other != id()) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("{}: the id is {}, but {} has {}", id_place(), formats::excerpt(id()),
                            details_->place(position), formats::excerpt(other)));
  }
}

void SideFiles::finish(std::uint64_t rows) {
  if (rows > 0) seek(rows - 1);
  if (rows > 0 && details_ && details_->contents().may_lack_header && attributes().empty()) {
    throw Error(ErrorKind::invalid_argument, command_.attributes_file.string() +
                                                 ": the last row is empty, so the first line could be a name "
                                                 "or a row; say --header or --no-header");
  }
  const std::string cause = fmt::format("the file has more rows than the {} vectors", rows);
  if (id_list_ && seek_id(rows)) refuse_length(command_.ids_file, cause);
  // A spreadsheet may leave empty rows at the end.
  for (position_ = rows; details_ && seek_details(position_); ++position_) {
    if (!details_->contents().ids && attributes().empty()) continue;
    if (had_empty_row_ && details_->contents().counts_empty_lines) {
      throw SideLinesError(
          fmt::format("{}: {}, with its empty lines", command_.attributes_file.string(), cause),
          SideLines::not_empty);
    }
    refuse_length(command_.attributes_file, cause);
  }
}

const std::string& SideFiles::id() const {
  return id_list_ ? listed_[position_ - id_window_.first]
                  : details_->ids()[position_ - details_window_.first];
}

std::string SideFiles::id_place() const {
  return id_list_ ? id_list_->place(position_ - id_window_.first) : details_->place(position_);
}

std::string_view SideFiles::attributes() const {
  if (!details_ || details_->attributes().empty()) return {};
  return details_->attributes()[position_ - details_window_.first];
}

}  // namespace nnmdb::cli
