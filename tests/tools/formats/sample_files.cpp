#include "tests/tools/formats/sample_files.h"

#include <zlib.h>
#include <zstd.h>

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

std::string zstd(std::string_view bytes, int window_bits) {
  ZSTD_CCtx* context = ZSTD_createCCtx();
  ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, 1);
  ZSTD_CCtx_setParameter(context, ZSTD_c_windowLog, window_bits);
  std::string packed(ZSTD_compressBound(bytes.size()), 0);
  ZSTD_inBuffer from{bytes.data(), bytes.size(), 0};
  ZSTD_outBuffer to{packed.data(), packed.size(), 0};
  for (const ZSTD_EndDirective step : {ZSTD_e_continue, ZSTD_e_end})
    ZSTD_compressStream2(context, &to, &from, step);
  ZSTD_freeCCtx(context);
  return packed.substr(0, to.pos);
}

std::string zip(const std::string& name, const std::string& bytes) {
  const auto words = [](std::initializer_list<std::size_t> numbers) {
    return bytes_of(std::vector<std::uint32_t>(numbers.begin(), numbers.end()));
  };
  const uLong checksum = crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
  const std::string fields = std::string(10, 0) + words({checksum, bytes.size(), bytes.size(), name.size()});
  const std::string member = "PK\3\4" + fields + name + bytes;
  const std::string entry = "PK\1\2" + std::string(2, 0) + fields + std::string(14, 0) + name;
  return member + entry + "PK\5\6" + words({0, 0x10001, entry.size(), member.size()}) + std::string(2, 0);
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
