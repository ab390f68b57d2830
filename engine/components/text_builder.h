#pragma once

#include <cstddef>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/components/posting_runs.h"
#include "query/postings/inverter.h"
#include "query/postings/text_table.h"
#include "storage/segment/segment_writer.h"

namespace nnmdb::engine {

/// Makes the text index of a file's rows, from their texts and from tables that have some of them already.
class TextBuilder {
 public:
  /// It works within about `memory`, on up to `threads`.
  TextBuilder(const storage::TextSettings& settings, const storage::Scratch& scratch, std::size_t memory,
              std::size_t threads = 1);

  // Rows come in any order, and each once.

  void add(Slot row, std::string_view attributes);
  /// Keeps the postings of a table that fits the settings. It asks new_row() about each of the table's rows
  /// in turn, and leaves out those for which that is kNoSlot.
  void add(const query::TextTable& table, const std::function<Slot(Slot)>& new_row);

  /// Writes the sections for this many rows. Ends its use.
  void write(storage::SegmentWriter& writer, std::size_t rows);

 private:
  struct Waiting {
    Slot row;
    Range attributes;  // In waiting_text_.
  };

  void invert_waiting();
  void end_run_of(query::Inverter& inverter);
  void end_all_runs();

  const storage::TextSettings& settings_;
  storage::Budget& budget_;
  std::size_t memory_;
  std::mutex mutex_;
  PostingRuns runs_;                                       // Guarded by mutex_ while several threads work.
  std::vector<std::optional<query::Inverter>> inverters_;  // By thread.
  std::vector<Waiting> waiting_;
  storage::GrowingArray<char> waiting_text_;
};

}  // namespace nnmdb::engine
