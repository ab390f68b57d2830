#include "storage/lmdb/shared_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <mutex>
#include <utility>

#include "nnmdb/error.h"
#include "storage/io/turn.h"
#include "storage/lmdb/lmdb_check.h"
#include "storage/runtime/fork.h"
#include "storage/runtime/task.h"

namespace nnmdb::storage {
namespace {

/// Pins are below this. A commit under way has the mark of this plus its number.
constexpr std::uint64_t kCommitMarks = std::uint64_t{1} << 62;
/// Writers heed a pin for this many commits. That bounds how far a stopped reader makes the file grow.
constexpr std::uint64_t kCommitsPerPin = 2048;
/// No writer makes half as many in this time.
constexpr std::chrono::milliseconds kPinCheckEvery{5};
/// Until the check, a reader that died with a slot in the lock file keeps old pages from being reused.
constexpr std::uint64_t kCommitsPerReaderCheck = 16;
/// Each takes three descriptors and up to 3 MiB, and saves a commit a tenth of a millisecond.
constexpr std::size_t kMostIdleConnections = 8;

/// A process that reads through LMDB locks the byte of the lock file at its PID.
bool has_lmdb_readers(const std::filesystem::path& lock_file) {
  const int descriptor = open(lock_file.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return false;
  const bool found = lowest_mark(descriptor, 1, kCommitMarks).has_value();
  close(descriptor);
  return found;
}

template <class T>
void raise_to(std::atomic<T>& most, T value) {
  for (T seen = most; seen < value && !most.compare_exchange_weak(seen, value);) {
  }
}

}  // namespace

/// LMDB's handle on a file, for writing.
struct SharedFile::Connection {
  explicit Connection(const SharedFile& file)
      : owner(&file),
        lock_file(identity_of(file.lock_path_)),
        environment(file.path_, Environment::Mode::shared, 2 * file.file_.size() + 2 * file.headroom_) {}

  const SharedFile* owner;
  FileIdentity lock_file;
  Environment environment;
};

/// Those that this process has used last.
struct SharedFile::IdleConnections {
  static std::unique_ptr<Connection> take(const SharedFile* owner) {
    auto& idle = one_per_process<IdleConnections>();
    const std::lock_guard lock(idle.mutex);
    const auto found = idle.find(owner);
    return found != idle.all.end() ? std::move(*found) : nullptr;
  }

  static bool has(const SharedFile* owner) {
    auto& idle = one_per_process<IdleConnections>();
    const std::lock_guard lock(idle.mutex);
    return idle.find(owner) != idle.all.end();
  }

  static void keep(std::unique_ptr<Connection> connection) {
    auto& idle = one_per_process<IdleConnections>();
    const std::lock_guard lock(idle.mutex);
    const auto free = std::find(idle.all.begin(), idle.all.end() - 1, nullptr);
    std::rotate(idle.all.begin(), free, free + 1);
    idle.all.front().swap(connection);
  }

  using Places = std::array<std::unique_ptr<Connection>, kMostIdleConnections>;

  Places::iterator find(const SharedFile* owner) {
    return std::ranges::find_if(all, [&](const auto& one) { return one && one->owner == owner; });
  }

  std::mutex mutex;
  Places all;  // Guarded by mutex. The latest first.
};

SharedFile::SharedFile(const std::filesystem::path& path, std::size_t headroom)
    : path_(path),
      lock_path_(Environment::lock_path(path)),
      headroom_(headroom),
      file_(path, O_RDONLY),
      identity_(file_.identity()) {
  // Or else the first read after each commit would wait for the file system's journal. Only the owner may.
  fcntl(file_.descriptor(), F_SETFL, O_NOATIME);
}

SharedFile::~SharedFile() { IdleConnections::take(this); }

std::uint64_t SharedFile::version() {
  const std::uint64_t known = settled_;
  return Headers(file_).latest().commit == known ? known : now().settled().commit;
}

// A header is only written under its commit's mark. So what is the same before and after the look at the
// marks is whole, unless the marks say otherwise.
SharedFile::Moment SharedFile::now() {
  const std::uint64_t known = settled_;
  for (Headers headers(file_);;) {
    const std::uint64_t own_mark = kCommitMarks + headers.latest().commit % (kCommitMarks / 2);
    const auto mark = lowest_mark(file_.descriptor(), own_mark, own_mark + 2);
    if (const Headers before = std::exchange(headers, Headers(file_)); before != headers) continue;
    const Moment moment{headers, mark.has_value(), mark == own_mark};
    if (moment.settled().commit < known) rewound_ = true;
    raise_to(settled_, moment.settled().commit);
    return moment;
  }
}

// On overlayfs, the first write can give the open file and the path a new identity together.
bool SharedFile::replaced() const {
  const FileIdentity found = identity_of(path_);
  return rewound_ || (found != identity_ && found != FileIdentity() && found != file_.identity());
}

Lock SharedFile::open_lock() const {
  std::optional<Lock> lock = Lock::on(path_);
  if (lock && !rewound_) {
    const FileIdentity found = identity_of(lock->descriptor());
    if (found == identity_ || found == file_.identity()) return std::move(*lock);
  }
  throw_replaced(path_);
}

Lock SharedFile::lock_for_commit() const {
  Lock lock = open_lock();
  const Waiting waiting(
      [&] { return fmt::format("{}, which {} has locked", path_.string(), holder_of(path_)); });
  poll_until([&] { return lock.try_lock(Lock::Mode::exclusive); });
  return lock;
}

void SharedFile::check(bool for_writing) {
  constexpr int kAttempts = 3;
  for (int attempt = 1;; ++attempt) {
    const Reading reading(*this);
    const std::size_t bytes = file_.size();
    try {
      if (!reading.moment_.committing) check_lmdb_headers(file_, reading.moment_.headers);
      check_lmdb_trees(file_, reading.moment_.settled(), for_writing);
      checked_bytes_ = bytes;
      return;
    } catch (const Error& error) {
      // The pin may have lapsed, or a writer may not know of pins.
      if (error.kind() != ErrorKind::corrupt || attempt == kAttempts || version() == reading.commit()) throw;
    }
  }
}

void SharedFile::prepare_to_write() {
  // LMDB never shrinks a file, and would fault on the pages that are gone.
  const std::size_t seen = checked_bytes_;
  const std::size_t bytes = file_.size();
  bytes < seen ? check() : raise_to(checked_bytes_, bytes);
  static_cast<void>(version());
  if (identity_of(path_) == identity_ && !rewound_ && IdleConnections::has(this)) return;
  const Lock lock = lock_for_commit();
  IdleConnections::keep(connect());
}

std::unique_ptr<SharedFile::Connection> SharedFile::connect() {
  std::unique_ptr<Connection> kept = IdleConnections::take(this);
  if (kept && kept->environment.usable() && kept->environment.has_room(headroom_) &&
      kept->lock_file == identity_of(lock_path_))
    return kept;
  kept.reset();
  const bool permitted = access(path_.c_str(), W_OK) == 0 && access(path_.parent_path().c_str(), W_OK) == 0;
  if (const int refusal = permitted ? Environment::allocate_lock_file(path_) : errno; refusal != 0)
    throw_system_error(refusal, "write", path_.string());
  return std::make_unique<Connection>(*this);
}

SharedFile::Reading::Reading(SharedFile& file)
    : file_(file), lock_(file.open_lock()), moment_(pin()), trees_(file.file_, moment_.settled()) {}

// A writer that looked for pins before this one was made reuses no page of the two commits whose headers are
// read after it.
SharedFile::Moment SharedFile::Reading::pin() {
  if (has_lmdb_readers(file_.lock_path_)) poll_until([&] { return lock_.try_lock(Lock::Mode::shared); });
  for (pinned_ = file_.settled_;;) {
    lock_.mark(pinned_ % kCommitMarks);
    const Moment moment = file_.now();
    const std::uint64_t commit = moment.settled().commit;
    if (commit < pinned_ + kCommitsPerPin / 16) return moment;
    lock_.unmark(std::exchange(pinned_, commit) % kCommitMarks);
  }
}

void SharedFile::Reading::check_pin() {
  const auto now = std::chrono::steady_clock::now();
  if (now - pin_checked_ < kPinCheckEvery) return;
  if (file_.version() >= pinned_ + kCommitsPerPin / 2)
    throw Error(ErrorKind::corrupt, fmt::format("{} changed while it was read", file_.path_.string()));
  pin_checked_ = now;
}

std::optional<Bytes> SharedFile::Reading::get(std::string_view part, std::uint64_t key) {
  std::optional<Bytes> found;
  for_each(part, key, key, [&](std::uint64_t /*key*/, Bytes value) { found = value; });
  return found;
}

void SharedFile::Reading::for_each(std::string_view part, std::uint64_t first, std::uint64_t last,
                                   const std::function<void(std::uint64_t, Bytes)>& visit) {
  const std::array bounds = {__builtin_bswap64(first), __builtin_bswap64(last)};
  trees_.for_each(part, as_text(bytes_of(bounds[0])), as_text(bytes_of(bounds[1])),
                  [&](std::string_view key, Bytes value) {
                    if (key.size() != sizeof first)
                      throw_damaged(file_.path_.string(), "a key has the wrong length");
                    visit(__builtin_bswap64(load<std::uint64_t>(text_bytes(key).data())), value);
                  });
  check_pin();
}

SharedFile::Writing::Writing(SharedFile& file)
    : file_(file), lock_(file.lock_for_commit()), connection_(file.connect()) {
  transaction_.emplace(connection_->environment, Transaction::Mode::write);
  keep_pinned_pages();
}

SharedFile::Writing::~Writing() {
  transaction_.reset();
  slot_.reset();
  IdleConnections::keep(std::move(connection_));
}

// LMDB keeps the pages of the last two commits by itself, which is all that a pin on the last one asks for.
void SharedFile::Writing::keep_pinned_pages() {
  const std::uint64_t latest = transaction_->id() - 1;
  const Waiting waiting([&] { return fmt::format("the readers of {}", file_.path_.string()); });
  poll_until([&] {
    const auto pin = lowest_mark(lock_.descriptor(), latest - std::min(latest, kCommitsPerPin), latest);
    if (pin) slot_ = ReaderSlot::try_take(file_.lock_path_, *pin, latest);
    return !pin || slot_;
  });
}

void SharedFile::Writing::commit(bool durable) {
  const std::uint64_t number = transaction_->id();
  lock_.mark(kCommitMarks + number);
  connection_->environment.sync_headers(durable);
  try {
    transaction_->commit();
  } catch (const Error&) {
    retract_failed_commit(File(file_.path_, O_RDWR));
    throw;
  }
  lock_.unmark(kCommitMarks + number);
  raise_to(file_.settled_, number);
  slot_.reset();
  if (number % kCommitsPerReaderCheck == 0) connection_->environment.forget_dead_readers();
}

void throw_replaced(const std::filesystem::path& file) {
  throw Error(ErrorKind::corrupt, fmt::format("{} has been moved, removed or replaced while it was open: "
                                              "close this handle, and open the database again",
                                              file.string()));
}

}  // namespace nnmdb::storage
