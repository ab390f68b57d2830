#include "tools/formats/streams/input_stream.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <system_error>
#include <utility>

#include "tools/formats/streams/buffered_writer.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/streams/interrupt.h"

namespace nnmdb::formats {
namespace {

[[noreturn]] void throw_read_fault() {
  throw InputFault("cannot read: " + std::generic_category().message(errno), ErrorKind::io);
}

}  // namespace

InputStream::InputStream(const std::filesystem::path& path, std::uint64_t memory)
    : name_(path == "-" ? "standard input" : path.string()),
      descriptor_(path == "-" ? ::fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                              : ::open(path.c_str(), O_RDONLY | O_CLOEXEC)),
      source_([this](std::span<char> out) { return read_descriptor(out); }) {
  if (!descriptor_.is_open()) stop_if_interrupted();
  struct stat status {};
  if (!descriptor_.is_open() || ::fstat(descriptor_.get(), &status) != 0) throw_errno(name_, "open");
  if (S_ISREG(status.st_mode)) {
    const off_t origin = std::clamp<off_t>(::lseek(descriptor_.get(), 0, SEEK_CUR), 0, status.st_size);
    origin_ = static_cast<std::uint64_t>(origin);
    size_ = stored_bytes_ = static_cast<std::uint64_t>(status.st_size - origin);
    is_named_ = path != "-";
  }
  is_directory_ = S_ISDIR(status.st_mode);
  notice_compression(memory);
}

InputStream::InputStream(std::string name, ByteSource source)
    : name_(std::move(name)), source_(std::move(source)) {
  notice_compression(0);
}

void InputStream::notice_compression(std::uint64_t memory) {
  const std::string_view start = peek(ZstdDecoder::kMagicBytes);
  const auto stored = [this](std::span<char> out) { return source_(out); };
  if (GzipDecoder::has_magic(start)) gzip_.emplace(ahead_, stored);
  if (ZstdDecoder::has_magic(start)) zstd_.emplace(ahead_, stored, memory);
  if (!gzip_ && !zstd_) return;
  ahead_.clear();
  size_.reset();
  ended_ = false;
}

std::string_view InputStream::peek(std::size_t count) {
  std::size_t held = ahead_.size();
  ahead_.resize(std::max(held, count));
  try {
    while (held < count && !ended_) held += read_some(std::span(ahead_).subspan(held));
  } catch (const InputFault&) {
    pending_fault_ = std::current_exception();
  }
  ahead_.resize(held);
  return std::string_view(ahead_).substr(0, count);
}

void InputStream::throw_pending_fault() const {
  if (pending_fault_) std::rethrow_exception(pending_fault_);
}

std::size_t InputStream::read(std::span<char> out) {
  std::size_t filled = ahead_.copy(out.data(), out.size());
  ahead_.erase(0, filled);
  position_ += filled;
  while (filled < out.size() && !ended_) {
    const std::size_t count = read_some(out.subspan(filled));
    filled += count;
    position_ += count;
  }
  return filled;
}

std::size_t InputStream::read_available(std::span<char> out) {
  if (!ahead_.empty()) return read(out.first(std::min(out.size(), ahead_.size())));
  const std::size_t count = ended_ ? 0 : read_some(out);
  position_ += count;
  return count;
}

double InputStream::share_read() const {
  return stored_bytes_ == 0 ? 0 : static_cast<double>(stored_read_) / static_cast<double>(stored_bytes_);
}

void InputStream::make_seekable() {
  if (size_) return;
  copy_rest();
  copy_->unlink();
}

std::string InputStream::as_plain_file() {
  if (is_directory_ || (size_ && is_named_)) return name_;
  copy_rest();
  return copy_->name();
}

// The bytes keep their offsets, and a hole stands for those that were consumed.
void InputStream::copy_rest() {
  copy_.emplace();
  const std::uint64_t start = position_;
  if (::lseek(copy_->descriptor(), static_cast<off_t>(start), SEEK_SET) < 0)
    throw_errno(copy_->name(), "seek");
  BufferedWriter writer(copy_->descriptor(), copy_->name());
  std::string chunk(std::size_t{64} << 10, 0);
  while (const std::size_t count = read_available(chunk))
    writer.write(std::string_view(chunk).substr(0, count));
  writer.flush();
  size_ = std::exchange(position_, start);
  origin_ = 0;
}

void InputStream::read_at(std::uint64_t offset, std::span<char> out) const {
  while (!out.empty()) {
    const ssize_t count = ::pread(copy_ ? copy_->descriptor() : descriptor_.get(), out.data(), out.size(),
                                  static_cast<off_t>(origin_ + offset));
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) throw_read_fault();
    if (count == 0) throw InputFault("the file was truncated while it was being read");
    offset += static_cast<std::uint64_t>(count);
    out = out.subspan(static_cast<std::size_t>(count));
  }
}

ByteSource InputStream::part(std::string before, std::uint64_t offset, std::uint64_t size,
                             std::string after) const {
  return [this, before = std::move(before), offset, end = offset + size,
          after = std::move(after)](std::span<char> out) mutable {
    stop_if_interrupted();
    if (before.empty() && offset < end) {
      out = out.first(std::min<std::uint64_t>(out.size(), end - offset));
      read_at(std::exchange(offset, offset + out.size()), out);
      return out.size();
    }
    std::string& added = before.empty() ? after : before;
    const std::size_t count = added.copy(out.data(), out.size());
    added.erase(0, count);
    return count;
  };
}

std::size_t InputStream::read_some(std::span<char> out) {
  throw_pending_fault();
  const std::size_t count = gzip_ ? gzip_->read_some(out) : zstd_ ? zstd_->read_some(out) : source_(out);
  ended_ = count == 0;
  return count;
}

std::size_t InputStream::read_descriptor(std::span<char> out) {
  while (true) {
    stop_if_interrupted();
    const ssize_t count = ::read(descriptor_.get(), out.data(), out.size());
    if (count >= 0) {
      stored_read_ += static_cast<std::size_t>(count);
      return static_cast<std::size_t>(count);
    }
    if (errno != EINTR) throw_read_fault();
  }
}

}  // namespace nnmdb::formats
