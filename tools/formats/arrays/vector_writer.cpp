#include "tools/formats/arrays/vector_writer.h"

#include "tools/formats/arrays/npy_writer.h"
#include "tools/formats/rows/input_format.h"
#include "tools/formats/streams/output_file.h"

namespace nnmdb::formats {
namespace {

class NpyVectorWriter final : public VectorWriter {
 public:
  NpyVectorWriter(const std::filesystem::path& path, std::size_t dimensions, std::uint64_t expected_rows)
      : npy_(path, dimensions, expected_rows) {}

  void write(std::span<const float> vector) override { npy_.write(vector); }
  void finish() override { npy_.finish(); }
  void publish() override { npy_.publish(); }

 private:
  NpyWriter<float> npy_;
};

class FvecsWriter final : public VectorWriter {
 public:
  explicit FvecsWriter(const std::filesystem::path& path) : file_(path) {}

  void write(std::span<const float> vector) override {
    const auto count = static_cast<std::int32_t>(vector.size());
    file_.writer().write_values(std::span(&count, 1));
    file_.writer().write_values(vector);
  }
  void finish() override { file_.sync(); }
  void publish() override { file_.publish(); }

 private:
  OutputFile file_;
};

}  // namespace

std::unique_ptr<VectorWriter> create_vectors(const std::filesystem::path& path, std::size_t dimensions,
                                             std::uint64_t expected_rows) {
  if (format_of_name(path.string()) == InputFormat::fvecs) return std::make_unique<FvecsWriter>(path);
  return std::make_unique<NpyVectorWriter>(path, dimensions, expected_rows);
}

}  // namespace nnmdb::formats
