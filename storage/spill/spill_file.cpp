#include "storage/spill/spill_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <optional>
#include <utility>

#include "storage/io/directory.h"

namespace nnmdb::storage {
namespace {

File through_page_cache(File file) {
  if (fcntl(file.descriptor(), F_SETFL, 0) != 0) throw_system_error(errno, "open", file.name());
  posix_fadvise(file.descriptor(), 0, 0, POSIX_FADV_RANDOM);
  return file;
}

}  // namespace

File create_nameless(const std::filesystem::path& directory) {
  std::optional<File> file = File::open_direct(directory, O_RDWR | O_TMPFILE);
  if (!file) {
    // A crash before the unlink leaves an empty file, which the next writer removes.
    const std::filesystem::path path = spill_path(directory);
    file.emplace(path, O_RDWR | O_CREAT | O_TRUNC);
    unlink(path.c_str());
  }
  file->rename_in_messages("a spill file in " + directory.string());
  return std::move(*file);
}

SpillFile::SpillFile(const std::filesystem::path& directory)
    : file_(create_nameless(directory)), sums_(std::make_unique<SectorSums>([directory] {
        return through_page_cache(create_nameless(directory));
      })) {}

void SpillFile::read(std::size_t offset, std::span<std::byte> out) const {
  file_.read(offset, out);
  check(offset, out);
}

void SpillFile::write(std::size_t offset, Bytes bytes) const {
  sums_->record(offset, bytes);
  file_.write(offset, bytes);
}

void SpillFile::read_scattered(const Pieces& pieces, Disk& disk, Budget& budget,
                               const std::function<void(std::size_t, const std::byte*)>& visit) const {
  storage::read_scattered(file_, pieces, disk, budget, visit,
                          {kSector, [&](std::size_t offset, Bytes sectors) { check(offset, sectors); }});
}

void SpillFile::check(std::size_t offset, Bytes sectors) const {
  if (const auto wrong = sums_->first_mismatch(offset, sectors)) {
    throw_damaged(file_.name(),
                  fmt::format("the {} bytes at offset {} fail their checksum, so the disk or the "
                              "memory may be faulty",
                              kSector, *wrong));
  }
}

const std::byte* SpillQueue::submit(const SpillFile& file, std::size_t offset, std::size_t size,
                                    std::byte* buffer, std::size_t tag) {
  const std::size_t first = round_down(offset, kSector);
  const std::size_t whole = round_up(offset + size, kSector) - first;
  reads_[tag] = {&file, first, {queue_.submit(file.file_, first, whole, buffer, tag), whole}};
  return reads_[tag].sectors.data() + (offset - first);
}

std::size_t SpillQueue::wait() {
  const std::size_t tag = queue_.wait();
  reads_[tag].file->check(reads_[tag].offset, reads_[tag].sectors);
  return tag;
}

}  // namespace nnmdb::storage
