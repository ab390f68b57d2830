#include "storage/io/notice.h"

#include <algorithm>
#include <exception>

namespace nnmdb::storage {
namespace {

// A mark is kNoticeMarks plus a board, a line, and six bytes. Line 0 claims the board, and a zero byte ends
// the text. The marks of TurnLine lie below and above.
constexpr std::uint64_t kNoticeMarks = std::uint64_t{1} << 61;
constexpr std::uint64_t kBoards = 64;
constexpr std::uint64_t kLines = 128;
constexpr std::size_t kLineBytes = 6;

constexpr std::uint64_t start_of_line(std::uint64_t board, std::uint64_t line) {
  return kNoticeMarks + ((board * kLines + line) << 8 * kLineBytes);
}

std::optional<std::uint64_t> line_on(const Lock& lock, std::uint64_t board, std::uint64_t line) {
  return lowest_mark(lock.descriptor(), start_of_line(board, line), start_of_line(board, line + 1));
}

/// Nothing unless it is whole.
std::optional<std::string> text_on(const Lock& lock, std::uint64_t board) {
  std::string text;
  for (std::uint64_t line = 1; const auto mark = line_on(lock, board, line); ++line) {
    for (std::size_t byte = 0; byte < kLineBytes; ++byte) {
      const auto letter = static_cast<char>(*mark >> 8 * byte);
      if (letter == '\0') return text;
      text += letter;
    }
  }
  return std::nullopt;
}

}  // namespace

Notice::Notice(const std::filesystem::path& directory) noexcept {
  try {
    for (lock_ = Lock::on(directory); lock_ && board_ < kBoards; ++board_) {
      lock_->mark(start_of_line(board_, 0));
      if (!line_on(*lock_, board_, 0)) return;
      lock_->unmark(start_of_line(board_, 0));
    }
  } catch (const std::exception&) {
    // The work goes on unseen.
  }
  lock_.reset();
}

void Notice::post(std::string_view text) noexcept {
  if (!lock_) return;
  text = text.substr(0, (kLines - 2) * kLineBytes);
  lock_->unmark(start_of_line(board_, 1), start_of_line(board_ + 1, 0) - start_of_line(board_, 1));
  try {
    for (std::size_t first = 0; first <= text.size(); first += kLineBytes) {
      std::uint64_t mark = start_of_line(board_, 1 + first / kLineBytes);
      for (std::size_t byte = 0; byte < std::min(kLineBytes, text.size() - first); ++byte)
        mark += std::uint64_t{static_cast<unsigned char>(text[first + byte])} << 8 * byte;
      lock_->mark(mark);
    }
  } catch (const std::exception&) {
    // Readers pass over a text without an end.
  }
}

std::vector<std::string> Notice::read_all(const std::filesystem::path& directory) {
  constexpr int kAttempts = 5;
  std::vector<std::string> texts;
  const std::optional<Lock> lock = Lock::on(directory);
  for (std::uint64_t board = 0; lock; ++board) {
    const auto next = lowest_mark(lock->descriptor(), start_of_line(board, 0), start_of_line(kBoards, 0));
    if (!next) break;
    board = ((*next - kNoticeMarks) >> 8 * kLineBytes) / kLines;
    std::optional<std::string> text;
    for (int attempt = 0; !text && attempt < kAttempts; ++attempt) {
      text = text_on(*lock, board);
      if (text != text_on(*lock, board)) text.reset();
    }
    if (text || line_on(*lock, board, 0)) texts.push_back(text.value_or(""));
  }
  return texts;
}

}  // namespace nnmdb::storage
