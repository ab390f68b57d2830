#include "tests/tools/formats/sample_files.h"

#include <zlib.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <random>
#include <stdexcept>

namespace nnmdb::samples {

namespace fs = std::filesystem;

Directory::Directory() {
  std::string pattern = fs::temp_directory_path() / "nnmdb-tools-XXXXXX";
  if (::mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("cannot create " + pattern);
  path_ = pattern;
}

Directory::~Directory() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

void Directory::write(std::string_view name, std::string_view bytes) const {
  std::ofstream file(path_ / name, std::ios::binary);
  if (!(file << bytes << std::flush)) throw std::runtime_error("cannot write " + std::string(name));
}

std::string Directory::read(std::string_view name) const {
  std::ifstream file(path_ / name, std::ios::binary);
  if (!file) throw std::runtime_error("cannot read " + std::string(name));
  return {std::istreambuf_iterator<char>(file), {}};
}

std::vector<std::string> Directory::names() const {
  std::vector<std::string> found;
  for (const auto& entry : fs::directory_iterator(path_)) found.push_back(entry.path().filename());
  std::sort(found.begin(), found.end());
  return found;
}

std::string byte_swapped(std::string bytes, std::size_t width) {
  for (std::size_t at = 0; at < bytes.size(); at += width) std::reverse(&bytes[at], &bytes[at + width]);
  return bytes;
}

std::string npy_with_text(std::string_view text, std::string_view data, int version) {
  std::string file = "\x93NUMPY";
  file += {static_cast<char>(version), 0};
  file += bytes_of(std::vector{static_cast<std::uint32_t>(text.size() + 1)}).substr(0, version == 1 ? 2 : 4);
  return file.append(text).append("\n").append(data);
}

std::string npy(std::string_view type, std::string_view shape, std::string_view data, bool fortran_order) {
  std::string text = "{'descr': '";
  text.append(type).append("', 'fortran_order': ").append(fortran_order ? "True" : "False");
  text.append(", 'shape': (").append(shape).append("), }");
  return npy_with_text(text, data);
}

std::string npy(const std::vector<float>& values, std::size_t dimensions) {
  return npy("<f4", std::to_string(values.size() / dimensions) + ", " + std::to_string(dimensions),
             bytes_of(values));
}

std::string idx(char type, const std::vector<std::uint32_t>& shape, std::string_view data) {
  std::string file{0, 0, type, static_cast<char>(shape.size())};
  return file.append(byte_swapped(bytes_of(shape), 4)).append(data);
}

std::string gzip(std::string bytes) {
  z_stream stream{};
  deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&stream, bytes.size()), 0);
  stream.next_in = reinterpret_cast<Bytef*>(bytes.data());
  stream.avail_in = static_cast<uInt>(bytes.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  const int status = deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  if (status != Z_STREAM_END) throw std::runtime_error("cannot compress");
  return packed;
}

std::vector<float> random_values(std::size_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::vector<float> values(count);
  for (float& value : values) value = static_cast<float>(random() >> 8) * 0x1p-23F - 1;
  return values;
}

}  // namespace nnmdb::samples
