#include "tools/cli/files/row_loader.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "tools/cli/session/context.h"
#include "tools/formats/values/json_text.h"
#include "tools/formats/values/numbers.h"

namespace nnmdb::cli {

void RowLoader::add(formats::RowReader& file, Context& context) {
  check_order(file);
  batch_start_ = 0;
  for (Points batch = file.next(); batch.size() > 0; batch = file.next()) {
    if (batch_start_ == 0) settle_numbering(file);
    ids_.resize(batch.size());
    attributes_.resize(side_.has_attributes() || !file.attributes().empty() ? batch.size() : 0);
    std::size_t first = 0;
    for (std::size_t index = 0; index < batch.size(); ++index) {
      side_.seek(positions_ + file.position(batch_start_ + index));
      if (!attributes_.empty()) take_attributes(file, index);
      try {
        take_id(file, index);
      } catch (const TextIdError& error) {
        if (guessed_) throw;
        flush(file, batch, std::exchange(first, index + 1), index);
        if (!attributes_.empty()) std::string().swap(attributes_[index]);
        refuse(error);
      }
      // A side file may have far more for each row than the batch was sized for.
      if (held_bytes_ > formats::kBatchBytes / 2)
        flush(file, batch, std::exchange(first, index + 1), index + 1);
    }
    flush(file, batch, first, batch.size());
    batch_start_ += batch.size();
    context.show_progress({"reading", batch_start_, file.estimated_rows(), 0});
  }
  positions_ += file.position(batch_start_);
}

void RowLoader::finish() {
  side_.finish(positions_);
  const auto rows = repeats_.find();
  if (!rows) return;
  const Path& side = command_.ids_file.empty() ? command_.attributes_file : command_.ids_file;
  const Path& file = side_.guessed_ids().empty() ? command_.files.front() : side;
  throw Error(
      ErrorKind::invalid_argument,
      fmt::format("{}{}: rows {} and {} have the same value in the column that was guessed to hold the ids; "
                  "say --id-column none to keep every row, or {} to keep the last of each id",
                  file == "-" ? "standard input" : file.string(),
                  &file == &side || command_.files.size() == 1 ? "" : " and the files after it", rows->first,
                  rows->second, guessed_ids_));
}

void RowLoader::check_order(const formats::RowReader& file) {
  const std::vector<std::string>& names = file.contents().dimension_names;
  if (dimension_names_.empty()) dimension_names_ = names;
  const auto sorted = [](std::vector<std::string> texts) {
    std::ranges::sort(texts);
    return texts;
  };
  if (names == dimension_names_ || sorted(names) != sorted(dimension_names_)) return;
  throw Error(
      ErrorKind::invalid_argument,
      file.place(0) +
          ": the dimensions are in another order than in the files before; list them with --vector-column");
}

void RowLoader::settle_numbering(const formats::RowReader& file) {
  const bool has_ids = file.contents().ids || side_.ids();
  if (has_ids != has_ids_.value_or(has_ids)) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("{}: the rows have {}ids, unlike those before them; import the files one by one",
                            file.place(0), has_ids ? "" : "no "));
  }
  has_ids_ = has_ids;
  if (guessed_ids_.empty())
    guessed_ids_ =
        file.contents().ids && !side_.overrides_ids() ? file.contents().guessed_ids : side_.guessed_ids();
  if (has_ids || first_id_) return;
  if (kind_ == IdKind::text && !command_.first_id && !guessed_ && !command_.settings.ids) {
    throw Error(
        ErrorKind::invalid_argument,
        fmt::format(
            "{}: the row has no id, and the database has text ids; give --ids, --id-column or --first-id",
            file.place(0)));
  }
  first_id_ = command_.first_id ? *command_.first_id : import_.first_free_id();
}

void RowLoader::take_id(const formats::RowReader& file, std::size_t index) {
  const std::uint64_t row = batch_start_ + index;
  if (first_id_) {
    // A skipped row leaves its number unused, so that an id still tells the row's place in the file.
    std::int64_t number = 0;
    if (__builtin_add_overflow(*first_id_, positions_ + file.position(row), &number)) {
      throw Error(ErrorKind::invalid_argument,
                  fmt::format("{}: no id is left after {}; give a lower --first-id", file.place(row),
                              std::numeric_limits<std::int64_t>::max()));
    }
    ids_[index] = kind_ == IdKind::text ? Id(std::to_string(number)) : Id(number);
    return;
  }
  const bool is_own = file.contents().ids && !side_.overrides_ids();
  const std::string& text = is_own ? file.ids()[index] : side_.id();
  if (is_own && side_.ids() && side_.id() != text) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("{}: the id is {}, but {} has {}", file.place(row), formats::excerpt(text),
                            side_.id_place(), formats::excerpt(side_.id())));
  }
  if (kind_ == IdKind::text) {
    ids_[index] = text;
    held_bytes_ += text.size();
    if (guessed_ && numeric_text_.empty() && rows_ == 0 && !formats::parse_integer_id(text) &&
        formats::parse_whole_number(text))
      numeric_text_ = text;
  } else if (const auto number = command_.settings.ids ? formats::parse_whole_number(text)
                                                       : formats::parse_plain_integer(text)) {
    ids_[index] = *number;
  } else {
    const char* advice = guessed_ ? "unlike those before it; give --id-type text"
                         : formats::parse_whole_number(text)
                             ? "and the database has integer ids; --id-type integer reads it as one"
                             : "and the database has integer ids";
    throw TextIdError(fmt::format("{}: the id {} is text, {}", is_own ? file.place(row) : side_.id_place(),
                                  formats::excerpt(text), advice));
  }
}

void RowLoader::take_attributes(const formats::RowReader& file, std::size_t index) {
  attributes_[index].clear();
  formats::ObjectBuilder all(attributes_[index]);
  if (!file.attributes().empty() && !file.attributes()[index].empty()) all.splice(file.attributes()[index]);
  if (!side_.attributes().empty()) all.splice(side_.attributes());
  all.finish();
  held_bytes_ += attributes_[index].size();
}

void RowLoader::flush(const formats::RowReader& file, const Points& batch, std::size_t first,
                      std::size_t last) {
  add_run(file, batch, first, last);
  if (std::exchange(held_bytes_, 0) == 0) return;
  for (std::size_t index = first; index < last; ++index) {
    // Assigning an empty one would keep the buffer.
    static_cast<void>(std::exchange(ids_[index], Id()));
    if (!attributes_.empty()) std::string().swap(attributes_[index]);
  }
}

// The database refuses a batch for one row, which need not be its first bad one. After that the runs start
// short and double, or each bad row would cost a check of the whole batch.
void RowLoader::add_run(const formats::RowReader& file, const Points& batch, std::size_t first,
                        std::size_t last) {
  for (std::size_t most = last - first; first < last;) {
    const std::size_t count = std::min(most, last - first);
    try {
      import_.add(
          std::span(ids_).subspan(first, count), batch.part(first, count),
          attributes_.empty() ? std::span<std::string>() : std::span(attributes_).subspan(first, count));
      for (std::size_t index = first; index < first + count && !guessed_ids_.empty(); ++index)
        repeats_.add(ids_[index].to_string(), positions_ + file.position(batch_start_ + index));
      rows_ += count;
      first += count;
      most *= 2;
    } catch (const Error& error) {
      if (!error.row()) throw;
      most = 1;
      const std::size_t bad = first + *error.row();
      add_run(file, batch, std::exchange(first, bad + 1), bad);
      refuse({error.kind(), fmt::format("{}: {}", file.place(batch_start_ + bad), error.cause())});
    }
  }
}

void RowLoader::refuse(const Error& error) const {
  if (!skip_) throw Error(error);
  skip_(error);
}

}  // namespace nnmdb::cli
