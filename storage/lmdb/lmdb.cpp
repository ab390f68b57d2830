#include "storage/lmdb/lmdb.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <lmdb.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <memory>
#include <utility>
#include <vector>

#include "base/system_error.h"
#include "nnmdb/error.h"
#include "storage/io/file.h"

namespace nnmdb::storage {
namespace {

constexpr unsigned kMaxSubDatabases = 32;
/// A cache line for each reader, and a header.
constexpr off_t kLockFileBytes = (kMaxReaders + 64) * 64;
constexpr mdb_mode_t kLmdbFileMode = 0666;

/// LMDB reports a short write as EIO. With less room than this, a full disk is the likely cause.
constexpr std::size_t kNearlyFull = 8 * kMiB;

class BigEndianKey {
 public:
  explicit BigEndianKey(std::uint64_t number) : big_endian_(__builtin_bswap64(number)) {}
  MDB_val* get() { return &(value_ = {sizeof big_endian_, &big_endian_}); }

 private:
  std::uint64_t big_endian_;
  MDB_val value_{};
};

Bytes to_bytes(const MDB_val& value) { return {static_cast<const std::byte*>(value.mv_data), value.mv_size}; }

std::size_t used_pages(const MDB_envinfo& info) { return info.me_last_pgno + 1; }

/// The first version with the file format of 1.0, which had this number while it was developed.
constexpr std::array kOtherFormat{0, 9, 90};

/// The errno value that most likely lies behind an EIO, or the ENOSPC that stands for a short header.
int cause_of_short_write(const std::filesystem::path& file, int status) {
  std::error_code unknown;
  const std::size_t size = std::filesystem::file_size(file, unknown);
  if (!unknown && size >= process_limit(RLIMIT_FSIZE)) return EFBIG;
  return status == ENOSPC || free_space(file.parent_path()) < kNearlyFull ? ENOSPC : EIO;
}

}  // namespace

void check_lmdb_version() {
  int major = 0;
  int minor = 0;
  int patch = 0;
  mdb_version(&major, &minor, &patch);
  if (std::array{major, minor, patch} < kOtherFormat) return;
  throw Error(ErrorKind::incompatible,
              fmt::format("this program has loaded LMDB {}.{}.{}, which has another file format: nnmdb needs "
                          "LMDB 0.9",
                          major, minor, patch));
}

int Environment::allocate_lock_file(const std::filesystem::path& file) {
  const int descriptor = open(lock_path(file).c_str(), O_RDWR | O_CLOEXEC | O_CREAT, kLmdbFileMode);
  if (descriptor < 0) return errno;
  const int status = fallocate(descriptor, 0, 0, kLockFileBytes) == 0 ? 0 : errno;
  close(descriptor);
  return status == ENOSPC || status == EDQUOT ? status : 0;
}

Environment::Environment(const std::filesystem::path& file, Mode mode, std::size_t map_bytes)
    : name_(file.string()) {
  unsigned flags = MDB_NOSUBDIR | MDB_NOTLS | MDB_NORDAHEAD;
  if (mode == Mode::exclusive) flags |= MDB_NOLOCK | MDB_NOSYNC;
  check(mdb_env_create(&handle_), "open");
  mdb_env_set_maxdbs(handle_, kMaxSubDatabases);
  mdb_env_set_maxreaders(handle_, kMaxReaders);
  mdb_env_set_mapsize(handle_, map_bytes);
  const int status = mdb_env_open(handle_, name_.c_str(), flags, kLmdbFileMode);
  if (status != 0) mdb_env_close(handle_);
  check(status, "open");
  fcntl(descriptor(), F_SETFD, FD_CLOEXEC);
  if (mode == Mode::shared) forget_dead_readers();
}

Environment::~Environment() { mdb_env_close(handle_); }

bool Environment::usable() {
  const std::size_t seen = file_bytes_;
  struct stat status {};
  if (fstat(descriptor(), &status) != 0 || static_cast<std::size_t>(status.st_size) < seen) usable_ = false;
  if (static_cast<std::size_t>(status.st_size) > seen) file_bytes_ = static_cast<std::size_t>(status.st_size);
  return usable_;
}

std::size_t Environment::used_bytes() const {
  MDB_envinfo info{};
  mdb_env_info(handle_, &info);
  return used_pages(info) * page_bytes();
}

bool Environment::has_room(std::size_t more) const {
  MDB_envinfo info{};
  mdb_env_info(handle_, &info);
  return 2 * used_pages(info) * page_bytes() + more <= info.me_mapsize;
}

void Environment::sync_headers(bool wanted) { mdb_env_set_flags(handle_, MDB_NOMETASYNC, wanted ? 0 : 1); }

void Environment::forget_dead_readers() { mdb_reader_check(handle_, nullptr); }

void Environment::resize_map(std::size_t bytes) { check(mdb_env_set_mapsize(handle_, bytes), "map"); }

std::size_t Environment::page_bytes() const {
  MDB_stat status{};
  mdb_env_stat(handle_, &status);
  return status.ms_psize;
}

int Environment::descriptor() const {
  int descriptor = -1;
  mdb_env_get_fd(handle_, &descriptor);
  return descriptor;
}

void Environment::check(int status, const char* action) {
  if (status == 0) return;
  if (status == MDB_PANIC || status == MDB_MAP_RESIZED) usable_ = false;
  if (status == EIO || status == ENOSPC) status = cause_of_short_write(name_, status);
  if (status > 0) throw_system_error(status, action, name_);
  if (status == MDB_INVALID || status == MDB_CORRUPTED || status == MDB_PAGE_NOTFOUND ||
      status == MDB_VERSION_MISMATCH || status == MDB_INCOMPATIBLE) {
    throw_damaged(name_, mdb_strerror(status));
  }
  throw Error(ErrorKind::io, fmt::format("cannot {} {}: {}", action, name_, mdb_strerror(status)));
}

Transaction::Transaction(Environment& environment, Mode mode) : environment_(environment), mode_(mode) {
  const bool read = mode == Mode::read;
  environment.check(mdb_txn_begin(environment.handle_, nullptr, read ? MDB_RDONLY : 0, &handle_),
                    read ? "read" : "write");
}

Transaction::~Transaction() {
  if (handle_ != nullptr) mdb_txn_abort(handle_);
}

std::optional<SubDatabase> Transaction::open(const std::string& name) {
  MDB_dbi database = 0;
  const int status = mdb_dbi_open(handle_, name.c_str(), mode_ == Mode::write ? MDB_CREATE : 0, &database);
  if (status == MDB_NOTFOUND) return std::nullopt;
  environment_.check(status, "read");
  return database;
}

std::optional<Bytes> Transaction::get(SubDatabase database, std::uint64_t key) const {
  MDB_val value{};
  const int status = mdb_get(handle_, database, BigEndianKey(key).get(), &value);
  if (status == MDB_NOTFOUND) return std::nullopt;
  environment_.check(status, "read");
  return to_bytes(value);
}

void Transaction::for_each(SubDatabase database, std::uint64_t first, std::uint64_t last,
                           const std::function<void(std::uint64_t, Bytes)>& visit) const {
  MDB_cursor* raw = nullptr;
  environment_.check(mdb_cursor_open(handle_, database, &raw), "read");
  const std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)> cursor(raw, mdb_cursor_close);
  BigEndianKey start(first);
  MDB_val key = *start.get();
  MDB_val value{};
  for (MDB_cursor_op step = MDB_SET_RANGE;; step = MDB_NEXT) {
    const int status = mdb_cursor_get(raw, &key, &value, step);
    if (status == MDB_NOTFOUND) return;
    environment_.check(status, "read");
    if (key.mv_size != sizeof first) throw_damaged(environment_.name(), "a key has the wrong length");
    const std::uint64_t number = __builtin_bswap64(load<std::uint64_t>(to_bytes(key).data()));
    if (number > last) return;
    visit(number, to_bytes(value));
  }
}

void Transaction::put(SubDatabase database, std::uint64_t key, Bytes value) {
  MDB_val data{value.size(), const_cast<std::byte*>(value.data())};
  environment_.check(mdb_put(handle_, database, BigEndianKey(key).get(), &data, 0), "write");
}

void Transaction::erase(SubDatabase database, std::uint64_t first, std::uint64_t last) {
  std::vector<std::uint64_t> keys;
  for_each(database, first, last, [&](std::uint64_t key, Bytes /*value*/) { keys.push_back(key); });
  for (const std::uint64_t key : keys) {
    environment_.check(mdb_del(handle_, database, BigEndianKey(key).get(), nullptr), "write");
  }
}

// A commit that fails has ended the transaction too.
void Transaction::commit() {
  const int status = mdb_txn_commit(std::exchange(handle_, nullptr));
  if (status != 0) environment_.usable_ = false;
  environment_.check(status, "write");
}

std::uint64_t Transaction::id() const { return mdb_txn_id(handle_); }

std::size_t offset_of_large_value(Bytes value, std::size_t page_bytes) {
  return load<std::uint64_t>(value.data() - kLmdbPageHeader) * page_bytes + kLmdbPageHeader;
}

}  // namespace nnmdb::storage
