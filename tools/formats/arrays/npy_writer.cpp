#include "tools/formats/arrays/npy_writer.h"

#include <cassert>
#include <limits>
#include <type_traits>

#include "tools/formats/arrays/npy_header.h"

namespace nnmdb::formats {
namespace {

template <class T>
constexpr Element kElement = std::is_same_v<T, float> ? kFloat32 : kInt64;

template <class T>
constexpr T kPadding = std::is_same_v<T, float> ? std::numeric_limits<T>::infinity() : T{-1};

}  // namespace

template <class T>
NpyWriter<T>::NpyWriter(const std::filesystem::path& path, std::optional<std::size_t> columns,
                        std::uint64_t expected_rows)
    : file_(path), columns_(columns), expected_rows_(expected_rows) {
  file_.writer().write(make_npy_header(kElement<T>, expected_rows_, columns_));
}

template <class T>
void NpyWriter<T>::write(std::span<const T> row) {
  const std::size_t width = columns_.value_or(1);
  assert(row.size() <= width);
  file_.writer().write_values(row);
  for (std::size_t i = row.size(); i < width; ++i) file_.writer().write_values(std::span(&kPadding<T>, 1));
  ++rows_;
}

template <class T>
void NpyWriter<T>::finish() {
  if (rows_ != expected_rows_) file_.overwrite_start(make_npy_header(kElement<T>, rows_, columns_));
  file_.sync();
}

template class NpyWriter<float>;
template class NpyWriter<std::int64_t>;

}  // namespace nnmdb::formats
