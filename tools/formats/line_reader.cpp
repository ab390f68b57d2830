#include "tools/formats/line_reader.h"

#include <fmt/core.h>

#include <utility>

#include "tools/formats/input_fault.h"

namespace nnmdb::formats {

std::optional<std::string_view> LineReader::next() {
  constexpr std::size_t kAtOnce = 65536;
  constexpr std::string_view kUtf8Mark = "\xef\xbb\xbf";
  if (++number_ == 1 && (input_.peek(2) == "\xff\xfe" || input_.peek(2) == "\xfe\xff"))
    throw InputFault("the file is UTF-16; save it as UTF-8");

  std::size_t end = held_.find('\n', first_);
  while (end == std::string::npos && held_.size() - first_ <= longest_) {
    held_.erase(0, std::exchange(first_, 0));
    const std::size_t before = held_.size();
    held_.resize(before + kAtOnce);
    held_.resize(before + input_.read(std::span(held_).subspan(before)));
    if (held_.empty()) return std::nullopt;
    if (held_.size() == before) held_.push_back('\n');
    end = held_.find('\n', before);
  }
  std::string_view line = std::string_view(held_).substr(first_, end - first_);
  first_ += line.size() + 1;
  if (number_ == 1 && line.starts_with(kUtf8Mark)) line.remove_prefix(kUtf8Mark.size());
  if (line.ends_with('\r')) line.remove_suffix(1);
  if (end == std::string::npos || line.size() > longest_)
    throw InputFault(fmt::format("the line is longer than {} bytes", longest_));
  return line;
}

}  // namespace nnmdb::formats
