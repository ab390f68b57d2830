#include "tools/formats/archive_reader.h"

#include <deque>
#include <utility>

#include "tools/formats/archive_roles.h"
#include "tools/formats/arrays/array_reader.h"
#include "tools/formats/label_reader.h"
#include "tools/formats/values/json_text.h"

namespace nnmdb::formats {
namespace {

class ArchiveReader final : public TextRows {
 public:
  ArchiveReader(std::unique_ptr<InputStream> input, InputFormat format, const InputOptions& options)
      : TextRows(*input, options, "row"), input_(std::move(input)) {
    const auto arrays = format == InputFormat::npz ? list_npz(*input_) : list_safetensors(*input_);
    const Roles roles = choose_arrays(arrays, options);
    if (options.wants_points()) {
      auto matrix = arrays[roles.vector[0]].open();
      ArrayLayout layout = read_npy_header(*matrix, options);
      contents_ = vectors_.emplace(std::move(matrix), std::move(layout), options).contents();
    }
    if (roles.id) {
      ids_.emplace(arrays[*roles.id].open());
      contents_.ids = ids_->layout().text_bytes > 0 ? IdKind::text : IdKind::integer;
    }
    for (const std::size_t array : roles.attributes)
      labels_.emplace_back(arrays[array].open(), arrays[array].name);
    contents_.guessed_ids = roles.guessed_id;
    contents_.choices = roles.description;
  }

  std::span<const std::int64_t> next_integers() override { return vectors_->next_integers(); }

 private:
  bool find_row() override {
    row_ = rows_++;
    std::size_t with_row = 0;
    if (vectors_ && ++in_batch_ >= batch_.size()) {
      batch_ = vectors_->next().vectors;
      in_batch_ = 0;
    }
    if (batch_.size() > 0) ++with_row;
    if (ids_ && ids_->has_more()) {
      id_ = ids_->next();
      ++with_row;
    }
    for (Labels& labels : labels_) with_row += labels.next() ? 1U : 0U;
    if (with_row != 0 && with_row != (vectors_ ? 1U : 0U) + (ids_ ? 1U : 0U) + labels_.size())
      throw InputFault("the arrays differ in their rows");
    return with_row != 0;
  }

  [[nodiscard]] std::uint64_t line() const override { return row_; }

  void parse_row() override {
    if (ids_) set_id(id_);
    if (vectors_) {
      const auto row = batch_.values.subspan(in_batch_ * batch_.dimensions, batch_.dimensions);
      values().insert(values().end(), row.begin(), row.end());
    }
    ObjectBuilder attributes(row_attributes());
    for (Labels& labels : labels_) {
      if (const auto warning = labels.add_to(attributes)) warn(*warning);
    }
    attributes.finish();
  }

  std::unique_ptr<InputStream> input_;
  std::optional<ArrayReader> vectors_;
  std::optional<FlatValues> ids_;
  std::deque<Labels> labels_;
  Vectors batch_;
  std::size_t in_batch_ = 0;
  std::string id_;
  std::uint64_t rows_ = 0;
  std::uint64_t row_ = 0;
};

}  // namespace

std::unique_ptr<RowReader> open_archive(std::unique_ptr<InputStream> input, InputFormat format,
                                        const InputOptions& options) {
  auto rows = std::make_unique<ArchiveReader>(std::move(input), format, options);
  if (options.purpose != Purpose::truth) rows->read_ahead();
  return rows;
}

}  // namespace nnmdb::formats
