// The readers of one format, chosen by --format=NAME: any value of --input-format, "ids" or "gzip". A file
// gives well-formed rows or an Error that names it.

#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <string>

#include "tools/formats/id_reader.h"
#include "tools/formats/open_rows.h"
#include "tools/formats/rows/row_reader.h"
#include "tools/formats/streams/descriptor.h"
#include "tools/formats/values/json_text.h"

namespace nnmdb::formats {
namespace {

std::string format_name = "auto";

void require(bool holds) {
  if (!holds) std::abort();
}

void read_rows(const std::string& path, const InputOptions& options) {
  const auto file = open_rows(path, options);
  std::uint64_t rows = 0;
  for (Points batch = file->next(); batch.size() > 0; batch = file->next()) {
    require(file->ids().size() == (file->contents().ids ? batch.size() : 0));
    require(file->attributes().empty() || file->attributes().size() == batch.size());
    require(batch.vectors.values.size() == batch.vectors.size() * file->contents().dimensions);
    for (const std::string& id : file->ids()) require(!id.empty() && is_utf8(id));
    rows += batch.size();
    require(file->position(rows - 1) >= rows - 1 && file->place(rows - 1).starts_with(path));
  }
}

void read_file(const std::string& path, std::size_t choice) {
  InputOptions options{.purpose = choice % 7 == 0 ? Purpose::details : Purpose::rows,
                       .sets = choice % 5 == 0};
  if (choice % 2 == 0) options.skip_bad_row = [](const Error& /*error*/) {};
  if (choice % 11 == 0) options.encoding = "windows-1252";
  if (format_name == "ids") {
    for (IdReader ids(path, options); !ids.next().empty();) {
    }
    return;
  }
  if (format_name != "gzip") options.format = parse_input_format(format_name);
  read_rows(path, options);
}

}  // namespace
}  // namespace nnmdb::formats

// NOLINTBEGIN(readability-identifier-naming)

extern "C" int LLVMFuzzerInitialize(const int* count, char*** arguments) {
  for (const std::string_view argument : std::span(*arguments, static_cast<std::size_t>(*count))) {
    if (argument.starts_with("--format="))
      nnmdb::formats::format_name = argument.substr(argument.find('=') + 1);
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using nnmdb::formats::require;
  std::string bytes(reinterpret_cast<const char*>(data), size);
  // HDF5's parser is not ours, and a gzip header is too much to expect of chance.
  if (bytes.starts_with("\x89HDF")) return 0;
  if (nnmdb::formats::format_name == "gzip") bytes.insert(0, "\x1f\x8b\x08\0\0\0\0\0\0\x03", 10);
  const nnmdb::formats::Descriptor file(::memfd_create("input", 0));
  require(::write(file.get(), bytes.data(), bytes.size()) == static_cast<ssize_t>(bytes.size()));
  const std::string path = "/proc/self/fd/" + std::to_string(file.get());
  try {
    nnmdb::formats::read_file(path, size);
  } catch (const nnmdb::Error& error) {
    require(std::string_view(error.what()).starts_with(path));
  }
  return 0;
}

// NOLINTEND(readability-identifier-naming)
