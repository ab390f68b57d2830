#include "storage/spill/text_sorter.h"

#include <algorithm>
#include <queue>
#include <utility>

#include "storage/spill/sorter.h"

namespace nnmdb::storage {
namespace {

/// What one run takes in a merge: a read of half of this, the pages at its ends, and an entry.
constexpr std::size_t kRunMemory = 32 * kKiB;
constexpr std::size_t kLeastTextMemory = 4 * kRunMemory;
/// Offsets have 32 bits.
constexpr std::size_t kMostTextMemory = 1024 * kMiB;

bool comes_before(std::string_view text, std::uint64_t number, std::string_view other, std::uint64_t its) {
  const int order = text.compare(other);
  return order != 0 ? order < 0 : number < its;
}

}  // namespace

TextSorter::TextSorter(const Scratch& scratch, std::size_t memory)
    : scratch_(scratch),
      memory_(std::clamp(memory, kLeastTextMemory, kMostTextMemory)),
      held_(scratch.budget, memory_) {}

void TextSorter::add(std::string_view text, std::uint64_t number) {
  check_length(text, kLongestText);
  if ((count_ + 1) * sizeof(Entry) + text_bytes_ + text.size() > held_.size()) write_run();
  text_bytes_ += text.size();
  const auto offset = static_cast<std::uint32_t>(held_.size() - text_bytes_);
  std::copy(text.begin(), text.end(), as<char>(held_.data()) + offset);
  as<Entry>(held_.data())[count_++] = {number, offset, static_cast<std::uint32_t>(text.size())};
}

void TextSorter::drain_memory(const Visit& visit) {
  const auto text = [&](const Entry& entry) {
    return std::string_view(as<char>(held_.data()) + entry.offset, entry.size);
  };
  const std::span entries(as<Entry>(held_.data()), std::exchange(count_, 0));
  sort_in_steps(entries, [&](const Entry& a, const Entry& b) {
    return comes_before(text(a), a.number, text(b), b.number);
  });
  for (const Entry& entry : entries) visit(text(entry), entry.number);
  text_bytes_ = 0;
}

void TextSorter::write_run() {
  if (!log_) log_.emplace(scratch_, 0);
  const std::size_t first = log_->size();
  drain_memory([&](std::string_view text, std::uint64_t number) { log_->add(text, number); });
  runs_.push_back({first, log_->size()});
}

void TextSorter::drain(const Visit& visit) {
  if (runs_.empty()) {
    drain_memory(visit);
    held_ = Memory();
    return;
  }
  write_run();
  held_ = Memory();
  SpillArray log = log_->finish();
  const std::size_t most_runs = memory_ / kRunMemory;
  while (runs_.size() > most_runs) {
    LogWriter longer(scratch_, 0);
    const std::vector<Range> runs = std::exchange(runs_, {});
    for_each_range({0, runs.size()}, most_runs, [&](Range some) {
      const std::size_t first = longer.size();
      merge(log, std::span(runs).subspan(some.first, some.size()),
            [&](std::string_view text, std::uint64_t number) { longer.add(text, number); });
      runs_.push_back({first, longer.size()});
    });
    log = longer.finish();
  }
  merge(log, runs_, visit);
}

void TextSorter::merge(const SpillArray& log, std::span<const Range> runs, const Visit& visit) const {
  const auto later = [](const LogReader* a, const LogReader* b) {
    return comes_before(b->text(), b->number(), a->text(), a->number());
  };
  std::priority_queue<LogReader*, std::vector<LogReader*>, decltype(later)> heads(later);
  std::vector<LogReader> readers;
  readers.reserve(runs.size());
  for (const Range run : runs) {
    if (readers.emplace_back(log, run, memory_ / runs.size() / 2).next()) heads.push(&readers.back());
  }
  while (!heads.empty()) {
    LogReader* head = heads.top();
    heads.pop();
    visit(head->text(), head->number());
    if (head->next()) heads.push(head);
  }
}

}  // namespace nnmdb::storage
