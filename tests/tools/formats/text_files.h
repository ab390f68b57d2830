#pragma once

// The fixture of the tests that read text files.

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/tools/formats/sample_files.h"
#include "tools/formats/open_rows.h"
#include "tools/formats/rows/row_reader.h"

namespace nnmdb::formats {

using testing::HasSubstr;
using Cases = std::vector<std::pair<std::string, std::string>>;

class TextFiles : public testing::Test {
 protected:
  /// A line "id|values|attributes" for each row, or the error without the directory.
  std::string read(const std::string& name, std::string_view bytes, InputOptions options = {}) {
    warnings.clear();
    options.warn = [&](const std::string& warning) { warnings.push_back(warning); };
    dir.write(name, bytes);
    try {
      std::string rows;
      const auto file = open_rows(dir / name, options);
      for (Points batch = file->next(); batch.size() > 0; batch = file->next()) {
        for (std::size_t row = 0; row < batch.size(); ++row) {
          rows += fmt::format("{}|{}{}|{}\n", file->ids().empty() ? "" : file->ids()[row],
                              fmt::join(batch[row].values, " "), fmt::join(batch[row].members, " "),
                              file->attributes().empty() ? "" : file->attributes()[row]);
        }
      }
      contents = file->contents();
      return rows;
    } catch (const Error& error) {
      return std::string(error.what()).substr(dir.path().string().size() + 1);
    }
  }

  void expect_all(const std::string& name, const std::vector<std::string>& files, const std::string& rows,
                  const InputOptions& options = {}) {
    for (const std::string& file : files) {
      EXPECT_EQ(read(name, file, options), rows) << file;
      EXPECT_EQ(read("no-extension", file, options), rows) << file;
    }
  }

  void expect_errors(const std::string& name, const Cases& cases) {
    for (const auto& [file, cause] : cases) EXPECT_THAT(read(name, file), HasSubstr(cause)) << file;
  }

  samples::Directory dir;
  Contents contents;
  std::vector<std::string> warnings;  ///< Of the latest file.
};

}  // namespace nnmdb::formats
