#include "tools/formats/text/set_reader.h"

#include <utility>

namespace nnmdb::formats {
namespace {

class SetReader final : public TextRows {
 public:
  SetReader(TextInput text, const InputOptions& options)
      : TextRows(text.stream(), options), text_(std::move(text)) {
    has_sets_ = true;
  }

 private:
  bool find_row() override {
    line_ = text_.line();
    row_ = text_.next_line();
    return row_.has_value();
  }
  [[nodiscard]] std::uint64_t line() const override { return line_; }
  void parse_row() override { set_list(row_.value_or("")); }

  TextInput text_;
  std::uint64_t line_ = 0;
  std::optional<std::string_view> row_;
};

}  // namespace

std::unique_ptr<TextRows> open_sets(TextInput text, const InputOptions& options) {
  return std::make_unique<SetReader>(std::move(text), options);
}

}  // namespace nnmdb::formats
