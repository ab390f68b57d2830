#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <string_view>
#include <vector>

#include "query/filter/terms.h"
#include "query/snapshot/buffer.h"

namespace nnmdb::query {

/// An index of a buffer's terms, which all of its copies share. Writers do nothing for it: a filter sorts the
/// terms of the rows that have come since the last one. Thread-safe.
class BufferTerms {
  class Run;

 public:
  /// The index as one copy of the buffer sees it.
  class Reader {
   public:
    /// Returns whether to go on.
    using Visit = std::function<bool(std::string_view fact, std::span<const Slot> rows)>;

    /// Indexes what the budget can spare the memory for.
    explicit Reader(const Buffer& buffer);

    /// The slots that it knows. The caller goes through the terms of the others.
    [[nodiscard]] Range covered() const { return covered_; }
    /// Visits the terms of a field with these facts, perhaps each several times.
    void find(Field field, const TextRange& facts, const Visit& visit);

   private:
    std::uint64_t first_row_;
    std::vector<std::shared_ptr<const Run>> runs_;
    Range covered_;
    std::vector<Slot> rows_;
  };

 private:
  void extend(const Buffer& buffer);

  std::mutex mutex_;
  std::vector<std::shared_ptr<const Run>> runs_;  // Guarded by mutex_. Each begins where the last ends.
};

}  // namespace nnmdb::query
