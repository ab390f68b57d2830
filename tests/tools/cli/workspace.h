#pragma once

#include <string>

#include "tests/tools/formats/sample_files.h"

namespace nnmdb::samples {

struct Outcome {
  int status = 0;
  std::string out;
  std::string err;
};

/// A directory in which shell lines run, with the built `nnmdb` first on the path.
class Workspace : public Directory {
 public:
  [[nodiscard]] Outcome run(const std::string& line) const;

  /// The same with standard error on a pseudo-terminal, whose raw output becomes Outcome::err.
  [[nodiscard]] Outcome run_on_terminal(const std::string& line) const;

 private:
  Directory captured_;
};

}  // namespace nnmdb::samples
