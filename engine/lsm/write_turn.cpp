#include "engine/lsm/write_turn.h"

#include "nnmdb/error.h"
#include "storage/runtime/task.h"

namespace nnmdb::engine {

void WriterQueue::check_not_writing() {
  const std::lock_guard lock(mutex_);
  if (waiting_.empty() || waiting_.front()->thread_ != std::this_thread::get_id()) return;
  throw Error(ErrorKind::invalid_argument,
              "this thread is writing already: it cannot write or wait from a callback, or beside an import "
              "that holds ids");
}

std::string WriterQueue::describe_turn(const std::filesystem::path& directory) const {
  return storage::TurnLine::describe(directory);
}

WriteTurn::WriteTurn(WriterQueue& queue) : queue_(queue) {
  queue.check_not_writing();
  const std::lock_guard lock(queue.mutex_);
  queue.waiting_.push_back(this);
}

void WriteTurn::adopt() {
  const std::lock_guard lock(queue_.mutex_);
  thread_ = std::this_thread::get_id();
}

WriteTurn::WriteTurn(WriterQueue& queue, const std::filesystem::path& directory) : WriteTurn(queue) {
  const Waiting waiting([&] { return queue.describe_turn(directory); });
  wait_until(queue.mutex_, queue.moved_, [&] { return queue.waiting_.front() == this; });
  lock_ = queue.line_.take(directory);
}

WriteTurn::~WriteTurn() {
  lock_.reset();
  const std::lock_guard lock(queue_.mutex_);
  std::erase(queue_.waiting_, this);
  queue_.moved_.notify_all();
}

}  // namespace nnmdb::engine
