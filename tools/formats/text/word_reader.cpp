#include "tools/formats/text/word_reader.h"

#include <fmt/core.h>

#include <array>
#include <cstring>
#include <map>
#include <utility>

#include "tools/formats/arrays/array_layout.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kLongestCounts = 64;
constexpr int kSampledWords = 16;

struct WordLine {
  std::string_view word;
  std::string_view values;
};

/// A word may hold spaces, as GloVe's ". . ." does, so it goes on to the first number.
WordLine split_word_line(std::string_view line) {
  const auto next_gap = [&](std::size_t from) {
    return std::min(line.find_first_of(" \t", from), line.size());
  };
  line.remove_prefix(std::min(line.find_first_not_of(' '), line.size()));
  std::size_t end = next_gap(0);
  while (end < line.size() && !try_parse_float(line.substr(end + 1, next_gap(end + 1) - end - 1)))
    end = next_gap(end + 1);
  return {trimmed(line.substr(0, end)), line.substr(end)};
}

/// For a word that holds numbers, as "route 66" does, or is a space: all but the last `dimensions` items.
WordLine split_before_values(std::string_view line, std::uint64_t dimensions) {
  std::size_t gap = line.size();
  for (std::uint64_t value = 0; value < dimensions && gap != std::string_view::npos; ++value)
    gap = gap == 0 ? std::string_view::npos : line.find_last_of(" \t", line.find_last_not_of(" \t", gap - 1));
  if (gap == std::string_view::npos || gap == 0) return split_word_line(line);
  const std::string_view word = line.substr(0, gap);
  return {trimmed(word).empty() ? word : trimmed(word), line.substr(gap)};
}

/// 0 unless they are all numbers between spaces.
std::size_t count_spaced_values(std::string_view values) {
  if (values.find_first_of(",;\t") != std::string_view::npos) return 0;
  try {
    std::vector<float> parsed;
    parse_values(values, parsed);
    return parsed.size();
  } catch (const InputFault&) {
    return 0;
  }
}

/// The number of values that at least half of the first lines have, or 0.
std::size_t usual_length(std::string_view sample) {
  std::map<std::size_t, int> lines;
  std::size_t usual = 0;
  int seen = 0;
  for (; seen < kSampledWords && !(sample = trimmed(sample)).empty(); ++seen) {
    const std::size_t length = count_spaced_values(split_word_line(take_line(sample)).values);
    if (length > 0 && ++lines[length] > lines[usual]) usual = length;
  }
  return 2 * lines[usual] >= seen ? usual : 0;
}

/// Whether one of the first lines is a word and this many values. If none is, the header is wrong.
bool bears_out(std::string_view sample, std::uint64_t dimensions) {
  for (int seen = 0; seen < kSampledWords && !sample.empty(); ++seen) {
    const WordLine parts = split_before_values(take_line(sample), dimensions);
    const std::string_view last = parts.word.substr(parts.word.find_last_of(" \t") + 1);
    const bool ends_in_value =
        last.size() < parts.word.size() && try_parse_float(last) && !parse_integer_id(last);
    if (!ends_in_value && count_spaced_values(parts.values) == dimensions) return true;
  }
  return false;
}

/// Refuses absurd counts, and more rows than a file of this size can hold.
void check_word_counts(const WordCounts& counts, const InputStream& input, std::size_t value_bytes) {
  static_cast<void>(layout_of_shape(kFloat32, counts.rows, std::array{counts.dimensions}));
  if (input.size() && counts.rows * counts.dimensions * value_bytes > *input.size()) {
    throw InputFault(
        fmt::format("the header claims {} of {}, but the file has only {} bytes{}",
                    counted(counts.rows, "row"), counted(counts.dimensions, "value"), *input.size(),
                    value_bytes < sizeof(float) ? "; --skip-lines 1 reads the rows that are there" : ""));
  }
}

class WordReader final : public TextRows {
 public:
  WordReader(TextInput text, const InputOptions& options)
      : TextRows(text.stream(), options), text_(std::move(text)) {
    text_.consume(std::min(text_.sample().find_first_not_of(" \r\n"), text_.held().size()));
    contents_.ids = IdKind::integer;
    contents_.dimensions = usual_length(text_.sample());
    if (options.header != false) counts_ = parse_word_counts(text_.held());
    if (!counts_) return;
    check_word_counts(*counts_, text_.stream(), 2);
    contents_.rows = counts_->rows;
    contents_.dimensions = counts_->dimensions;
    text_.next_line();
    trusts_counts_ = bears_out(text_.held(), counts_->dimensions);
  }

 private:
  bool find_row() override {
    std::optional<std::string_view> found;
    do {
      line_ = text_.line();
      found = text_.next_line();
    } while (found && trimmed(*found).empty());
    rows_ += found ? 1 : 0;
    if (counts_ && (found ? rows_ > counts_->rows : rows_ < counts_->rows)) {
      throw InputFault(fmt::format(
          "the file {} the {} that its header claims; --skip-lines 1 reads the rows that are there",
          found ? "goes on after" : "ends before", counted(counts_->rows, "row")));
    }
    row_ = found.value_or("");
    return found.has_value();
  }

  [[nodiscard]] std::uint64_t line() const override { return line_; }

  void parse_row() override {
    const std::size_t before = values().size();
    try {
      take(split_word_line(row_));
      if (!trusts_counts_ || values().size() - before == contents_.dimensions) return;
    } catch (const InputFault&) {
      if (!trusts_counts_) throw;
    }
    // Counting from the end is slower, and few words need it.
    values().resize(before);
    take(split_before_values(row_, counts_->dimensions));
  }

  void take(const WordLine& parts) {
    set_id(parts.word);
    if (parts.values.find(',') != std::string_view::npos) throw InputFault("a value has a comma");
    set_list(parts.values);
  }

  TextInput text_;
  std::optional<WordCounts> counts_;
  bool trusts_counts_ = false;
  std::uint64_t rows_ = 0;
  std::uint64_t line_ = 0;
  std::string_view row_;
};

class BinaryWordReader final : public TextRows {
 public:
  BinaryWordReader(std::unique_ptr<InputStream> input, const InputOptions& options)
      : TextRows(*input, options, "row"), input_(std::move(input)) {
    const std::string_view start = input_->peek(kLongestCounts);
    const auto counts = parse_word_counts(start);
    if (!counts) throw InputFault("this is not a binary word2vec file");
    check_word_counts(*counts, *input_, sizeof(float));
    contents_ = {.dimensions = counts->dimensions, .rows = counts->rows, .ids = IdKind::integer};
    value_bytes_ = counts->dimensions * sizeof(float);
    if (!options.encoding.empty()) decoder_.emplace(options.encoding);
    take(start.find('\n') + 1);
  }

 private:
  bool find_row() override {
    row_ = rows_;
    // The original program ends each row with a line feed, and gensim has not always.
    while (input_->peek(1) == "\n") take(1);
    if (rows_++ == contents_.rows) {
      if (!input_->peek(1).empty())
        throw InputFault(fmt::format("unexpected bytes after the {} that the header claims",
                                     counted(contents_.rows, "row")));
      input_->throw_pending_fault();
      return false;
    }
    std::size_t gap = input_->peek(kLongestCounts).find(' ');
    if (gap == std::string_view::npos) gap = input_->peek(kMaxIdBytes + 1).find(' ');
    if (gap == std::string_view::npos && input_->peek(kMaxIdBytes + 1).size() > kMaxIdBytes)
      throw InputFault(fmt::format("the word is longer than {} bytes", kMaxIdBytes));
    if (gap == std::string_view::npos || !take(gap + 1 + value_bytes_))
      throw InputFault(
          fmt::format("the file is truncated; its header claims {}", counted(contents_.rows, "row")));
    return true;
  }

  [[nodiscard]] std::uint64_t line() const override { return row_; }

  void parse_row() override {
    std::string word = bytes_.substr(0, bytes_.size() - value_bytes_ - 1);
    if (decoder_) {
      decoder_->decode(std::exchange(word, {}), word);
      decoder_->decode({}, word);
    }
    set_id(word);
    values().resize(values().size() + value_bytes_ / sizeof(float));
    std::memcpy(&values()[values().size() - value_bytes_ / sizeof(float)],
                &bytes_[bytes_.size() - value_bytes_], value_bytes_);
  }

  bool take(std::size_t count) {
    bytes_.resize(count);
    return input_->read(bytes_) == count;
  }

  std::unique_ptr<InputStream> input_;
  std::optional<TextDecoder> decoder_;
  std::size_t value_bytes_ = 0;
  std::uint64_t rows_ = 0;
  std::uint64_t row_ = 0;
  std::string bytes_;
};

}  // namespace

std::optional<WordCounts> parse_word_counts(std::string_view start) {
  start = start.substr(0, kLongestCounts);
  if (start.find('\n') == std::string_view::npos) return std::nullopt;
  const std::string_view line = trimmed(take_line(start));
  const std::size_t gap = line.find(' ');
  if (gap == std::string_view::npos) return std::nullopt;
  const auto rows = parse_plain_integer(line.substr(0, gap));
  const auto dimensions = parse_plain_integer(trimmed(line.substr(gap)));
  if (!rows || !dimensions || *rows < 0 || *dimensions < 0) return std::nullopt;
  return WordCounts{static_cast<std::uint64_t>(*rows), static_cast<std::uint64_t>(*dimensions)};
}

bool has_binary_words(std::string_view start) {
  if (!parse_word_counts(start)) return false;
  static_cast<void>(take_line(start));
  const std::string_view line = take_line(start);
  const std::string_view value = line.substr(std::min(line.find(' '), line.size()), 1 + sizeof(float));
  return std::any_of(value.begin(), value.end(), [](unsigned char c) { return c < '\t' || c > '~'; });
}

bool starts_like_words(std::string_view sample) {
  sample = trimmed(sample);
  const auto counts = parse_word_counts(sample);
  if (counts) static_cast<void>(take_line(sample));
  const std::size_t length = usual_length(sample);
  if (counts && counts->dimensions > 1 && bears_out(sample, counts->dimensions)) return true;
  // Without counts and with a number in front, it is a table whose first column needs a closer look.
  const WordLine first = split_word_line(take_line(sample));
  if (counts) return length > 1 || (length == 1 && !try_parse_float(first.word));
  const auto is_word = [](std::string_view word) {
    return !try_parse_float(word) &&
           (word.size() == 1 || word.find_first_of(",;\t[(") == std::string_view::npos);
  };
  return first.word != "#" && is_word(first.word) && count_spaced_values(first.values) == length &&
         length > 0;
}

std::unique_ptr<TextRows> open_words(TextInput text, const InputOptions& options) {
  return std::make_unique<WordReader>(std::move(text), options);
}

std::unique_ptr<TextRows> open_binary_words(std::unique_ptr<InputStream> input, const InputOptions& options) {
  return std::make_unique<BinaryWordReader>(std::move(input), options);
}

}  // namespace nnmdb::formats
