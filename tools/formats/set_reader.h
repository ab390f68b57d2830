#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

#include "tools/formats/line_reader.h"
#include "tools/formats/vector_reader.h"

namespace nnmdb::formats {

/// Reads one set from each line: integers between spaces, tabs or commas. An empty line is the empty set.
class SetReader final : public VectorReader {
 public:
  explicit SetReader(const std::filesystem::path& path);

  [[nodiscard]] std::size_t dimensions() const override { return 0; }
  [[nodiscard]] std::uint64_t expected_rows() const override { return 0; }
  [[nodiscard]] Points next() override;
  [[nodiscard]] std::string place(std::uint64_t row) const override;

 private:
  InputStream input_;
  LineReader lines_;
  std::vector<std::uint32_t> members_;
  std::vector<std::size_t> starts_;
};

/// Appends the members in such a line, which may be within [] or {}. Throws InputFault.
void parse_members(std::string_view line, std::vector<std::uint32_t>& members);

}  // namespace nnmdb::formats
