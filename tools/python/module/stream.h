#pragma once

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include "tools/python/module/calls.h"

namespace nnmdb::python {

/// Turns a pass that calls a visitor into batches that Python takes one by one. The pass runs on a thread of
/// its own, at most one batch ahead, and never needs the GIL.
template <class Item>
class Stream {
 public:
  /// Takes an item and about its size.
  using Emit = std::function<void(Item, std::size_t bytes)>;

  explicit Stream(std::function<void(const Emit&)> pass) : shared_(std::make_unique<Shared>()) {
    shared_->pass = std::move(pass);
    shared_->thread = std::thread([shared = shared_.get()] { shared->run(); });
  }
  Stream(Stream&&) noexcept = default;
  Stream& operator=(Stream&&) = delete;

  ~Stream() {
    // A child of fork has no such thread.
    if (process_ != ::getpid()) shared_.release();  // NOLINT(bugprone-unused-return-value)
    if (!shared_) return;
    shared_->abandon();
    shared_->thread.join();
  }

  /// Empty at the end. Throws what the pass threw.
  std::vector<Item> next() {
    if (process_ != ::getpid())
      throw Error(ErrorKind::invalid_argument, "the iterator is from before a fork");
    while (!released([&] { return shared_->wait_for_batch(); })) {
      if (PyErr_CheckSignals() == 0) continue;
      // The traceback may keep this object for long.
      shared_->abandon();
      throw nb::python_error();
    }
    const std::lock_guard lock(shared_->mutex);
    if (shared_->batch.empty() && shared_->failure) std::rethrow_exception(shared_->failure);
    shared_->bytes = 0;
    shared_->changed.notify_all();
    return std::exchange(shared_->batch, {});
  }

 private:
  static constexpr std::size_t kBatchBytes = std::size_t{256} << 10;

  struct Shared {
    void run() {
      SignalWatch::stop_this_thread_when(abandoned);
      std::exception_ptr thrown;
      try {
        pass([this](Item item, std::size_t size) { emit(std::move(item), size); });
      } catch (...) {
        thrown = std::current_exception();
      }
      const std::lock_guard lock(mutex);
      failure = thrown;
      ended = true;
      changed.notify_all();
    }

    void abandon() {
      const std::lock_guard lock(mutex);
      abandoned = true;
      changed.notify_all();
    }

    void emit(Item item, std::size_t size) {
      std::unique_lock lock(mutex);
      changed.wait(lock, [&] { return abandoned || bytes < kBatchBytes; });
      if (abandoned) throw Error(ErrorKind::cancelled, "abandoned");
      batch.push_back(std::move(item));
      bytes += sizeof(Item) + size;
      if (bytes >= kBatchBytes) changed.notify_all();
    }

    bool wait_for_batch() {
      std::unique_lock lock(mutex);
      return changed.wait_for(lock, std::chrono::milliseconds(50),
                              [&] { return ended || bytes >= kBatchBytes; });
    }

    std::function<void(const Emit&)> pass;
    std::thread thread;
    std::mutex mutex;
    std::condition_variable changed;
    // Guarded by mutex.
    std::vector<Item> batch;
    std::size_t bytes = 0;
    bool ended = false;
    std::atomic<bool> abandoned = false;  // Also read without it.
    std::exception_ptr failure;
  };

  pid_t process_ = ::getpid();
  std::unique_ptr<Shared> shared_;
};

}  // namespace nnmdb::python
