// NumPy's .npz: a zip archive of .npy files, stored or deflated. All numbers are little-endian.
//
//   record            signature  fields that are read, by offset
//   end               PK 5 6     12: size of the directory, 16: its offset
//   zip64 locator     PK 6 7     8: offset of the zip64 end. It lies just before the end.
//   zip64 end         PK 6 6     40: size of the directory, 48: its offset
//   directory entry   PK 1 2     8: flags, 10: method, 16: CRC-32, 20: stored size, 24: size,
//                                28, 30, 32: lengths of the name, extras and comment, 42: offset of the
//                                header
//   member's header   PK 3 4     26, 28: lengths of the name and extras, which the data follows

#include <fmt/core.h>
#include <zlib.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "tools/formats/arrays/archive.h"
#include "tools/formats/streams/input_fault.h"

namespace nnmdb::formats {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kZipEndBytes = 22;
constexpr std::size_t kZipLocatorBytes = 20;
constexpr std::size_t kZip64EndBytes = 56;
constexpr std::size_t kZipEntryBytes = 46;
constexpr std::size_t kZipHeaderBytes = 30;
constexpr std::size_t kMaxZipComment = 65535;
/// In place of a number that the extras hold in 64 bits.
constexpr std::uint32_t kInZip64 = 0xffffffff;
constexpr std::uint16_t kStored = 0;

[[noreturn]] void refuse_zip() { throw InputFault("the zip archive is truncated or damaged"); }

template <class T>
T zip_number(std::string_view record, std::size_t offset) {
  if (offset + sizeof(T) > record.size()) refuse_zip();
  T value;
  std::memcpy(&value, &record[offset], sizeof value);
  return value;
}

void check_zip_range(const InputStream& input, std::uint64_t offset, std::uint64_t size) {
  if (offset > *input.size() || size > *input.size() - offset) refuse_zip();
}

std::string zip_record(const InputStream& input, std::uint64_t offset, std::size_t size,
                       std::string_view signature = "") {
  check_zip_range(input, offset, size);
  std::string bytes(size, 0);
  input.read_at(offset, bytes);
  if (!bytes.starts_with(signature)) refuse_zip();
  return bytes;
}

std::string zip_directory(const InputStream& input) {
  const std::size_t last = std::min(*input.size(), kZipLocatorBytes + kZipEndBytes + kMaxZipComment);
  const std::string tail = zip_record(input, *input.size() - last, last);
  const std::size_t end = tail.rfind("PK\5\6");
  if (end == std::string::npos || tail.size() - end < kZipEndBytes) refuse_zip();
  std::uint64_t size = zip_number<std::uint32_t>(tail, end + 12);
  std::uint64_t offset = zip_number<std::uint32_t>(tail, end + 16);
  if (end >= kZipLocatorBytes && tail.compare(end - kZipLocatorBytes, 4, "PK\6\7") == 0) {
    const std::string wide = zip_record(input, zip_number<std::uint64_t>(tail, end - kZipLocatorBytes + 8),
                                        kZip64EndBytes, "PK\6\6");
    size = zip_number<std::uint64_t>(wide, 40);
    offset = zip_number<std::uint64_t>(wide, 48);
  }
  if (size > kMaxArchiveListBytes)
    throw InputFault("the zip archive has too many files; save the vectors as one matrix");
  return zip_record(input, offset, size);
}

struct ZipMember {
  ZipMember(std::string_view entry, std::string_view extras)
      : is_encrypted((zip_number<std::uint16_t>(entry, 8) & 1) != 0),
        method(zip_number<std::uint16_t>(entry, 10)),
        checksum(zip_number<std::uint32_t>(entry, 16)),
        stored_size(zip_number<std::uint32_t>(entry, 20)),
        size(zip_number<std::uint32_t>(entry, 24)),
        header(zip_number<std::uint32_t>(entry, 42)) {
    // Each extra has a tag and a length. That of zip64 has the tag 1.
    std::size_t at = 0;
    while (at + 4 <= extras.size() && zip_number<std::uint16_t>(extras, at) != 1)
      at += 4U + zip_number<std::uint16_t>(extras, at + 2);
    for (std::uint64_t* number : {&size, &stored_size, &header}) {
      if (*number == kInZip64) *number = zip_number<std::uint64_t>(extras, 4 + std::exchange(at, at + 8));
    }
  }

  [[nodiscard]] ByteSource bytes_in(const InputStream& archive) const {
    if (is_encrypted || (method != kStored && method != Z_DEFLATED))
      throw InputFault("the array is encrypted, or compressed otherwise than by deflate");
    const std::string start = zip_record(archive, header, kZipHeaderBytes, "PK\3\4");
    const std::uint64_t data = header + kZipHeaderBytes + zip_number<std::uint16_t>(start, 26) +
                               zip_number<std::uint16_t>(start, 28);
    check_zip_range(archive, data, stored_size);
    if (method == kStored) return checked(archive.part("", data, stored_size, ""));
    // With these ends it is gzip, which a stream decompresses and checks.
    const std::uint64_t trailer = checksum | size << 32;
    return archive.part(std::string("\x1f\x8b\x08\0\0\0\0\0\0\x03"sv), data, stored_size,
                        {reinterpret_cast<const char*>(&trailer), sizeof trailer});
  }

  [[nodiscard]] ByteSource checked(ByteSource source) const {
    return [source = std::move(source), expected = checksum, found = uLong{0}](std::span<char> out) mutable {
      const std::size_t count = source(out);
      found = crc32_z(found, reinterpret_cast<const Bytef*>(out.data()), count);
      if (count == 0 && found != expected) throw InputFault("the array does not match its checksum");
      return count;
    };
  }

  bool is_encrypted;
  std::uint16_t method;
  std::uint32_t checksum;
  std::uint64_t stored_size;
  std::uint64_t size;
  std::uint64_t header;
};

}  // namespace

bool has_zip_magic(InputStream& input) { return input.peek(4) == "PK\3\4" || input.peek(4) == "PK\5\6"; }

std::vector<ArchivedArray> list_npz(InputStream& input) {
  input.make_seekable();
  const std::string directory = zip_directory(input);
  std::vector<ArchivedArray> arrays;
  for (std::string_view rest = directory; !rest.empty();) {
    const std::size_t name_size = zip_number<std::uint16_t>(rest, 28);
    const std::size_t extras_size = zip_number<std::uint16_t>(rest, 30);
    const std::size_t size = kZipEntryBytes + name_size + extras_size + zip_number<std::uint16_t>(rest, 32);
    if (!rest.starts_with("PK\1\2") || size > rest.size()) refuse_zip();
    const std::string_view file = rest.substr(kZipEntryBytes, name_size);
    const ZipMember member(rest, rest.substr(kZipEntryBytes + name_size, extras_size));
    rest.remove_prefix(size);
    if (!file.ends_with(".npy") || file.starts_with("__MACOSX/")) continue;
    const std::string name(file.substr(0, file.size() - 4));
    arrays.push_back({name, [&input, member, name] {
                        return std::make_unique<InputStream>(input.name() + ' ' + name,
                                                             member.bytes_in(input));
                      }});
  }
  if (arrays.empty()) {
    throw InputFault(
        "the file is a zip archive without an .npy array; unzip it, or save a sheet as CSV and a tensor as "
        ".safetensors");
  }
  return arrays;
}

}  // namespace nnmdb::formats
