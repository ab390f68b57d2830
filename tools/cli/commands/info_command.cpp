#include <fmt/core.h>
#include <fmt/format.h>

#include "tools/cli/arguments/commands.h"
#include "tools/cli/session/context.h"

namespace nnmdb::cli {
namespace {

std::string in_memory(const SegmentInfo& segment) {
  std::vector<std::string> parts = {"layers"};
  if (segment.planes_in_memory != 0)
    parts.push_back(fmt::format("{} of {} planes", segment.planes_in_memory, segment.planes));
  if (segment.edges_in_memory) parts.emplace_back("edges");
  if (segment.rows_in_memory) parts.emplace_back("rows");
  return fmt::format("{}", fmt::join(parts, ", "));
}

Record describe(const SegmentInfo& segment) {
  const std::vector<Cell> layers(segment.layers.begin(), segment.layers.end());
  return {{"file", segment.file},
          {"rows", segment.rows},
          {"dead_rows", segment.dead_rows},
          {"bytes", Cell::bytes(segment.bytes)},
          {"layers", Cell::array(layers)},
          {"layout", std::string(to_string(segment.layout))},
          {"in_memory", in_memory(segment)},
          {"updated_rows", segment.updated_rows}};
}

std::string progress_of(const CompactionInfo& compaction) {
  return compaction.total == 0
             ? compaction.phase
             : fmt::format("{}, {}%", compaction.phase, 100 * compaction.done / compaction.total);
}

Cell unless_empty(const std::string& text) { return text.empty() ? Cell() : Cell(text); }

std::string describe(const CompactionInfo& compaction) {
  if (compaction.elsewhere) return "running in another process";
  if (!compaction.phase.empty()) return progress_of(compaction);
  return compaction.error.empty() ? "idle" : "failed: " + compaction.error;
}

Record describe(const Path& path, const Info& info) {
  std::uint64_t dead_rows = 0;
  std::uint64_t bytes = 0;
  for (const SegmentInfo& segment : info.segments) {
    dead_rows += segment.dead_rows;
    bytes += segment.bytes;
  }
  Record text_fields;
  for (const TextField& field : info.text_fields) text_fields.push_back({field.name, field.weight});
  return {{"database", path.string()},
          {"format_version", info.format_version},
          {"dimensions", info.dimensions},
          {"metric", std::string(to_string(info.metric))},
          {"type", std::string(to_string(info.type))},
          {"graph_k", info.graph_k},
          {"ids", std::string(to_string(info.ids))},
          {"rows", info.rows},
          {"buffer_rows", info.buffer_rows},
          {"buffer_capacity", info.buffer_capacity},
          {"dead_rows", dead_rows},
          {"segments", info.segments.size()},
          {"segment_bytes", Cell::bytes(bytes)},
          {"kernel", info.kernel},
          {"read_path", info.read_path},
          {"threads", info.threads},
          {"memory_budget", Cell::bytes(info.memory_budget)},
          {"memory_used", Cell::bytes(info.memory_used)},
          {"memory_peak", Cell::bytes(info.memory_peak)},
          {"compaction", describe(info.compaction)},
          {"merges_running", info.compaction.running},
          {"merges_done", info.compaction.merges},
          {"layout", std::string(to_string(info.layout))},
          {"better_layout", info.better_layout ? Cell(std::string(to_string(*info.better_layout))) : Cell()},
          {"merge_progress", unless_empty(progress_of(info.compaction))},
          {"merge_error", unless_empty(info.compaction.error)},
          {"text_fields", text_fields.empty() ? Cell() : Cell::object(text_fields)},
          {"text_language", unless_empty(info.text_language)},
          {"text_index_size", Cell::bytes(info.text_index_bytes)},
          {"unindexed_rows", info.text_unindexed_rows}};
}

}  // namespace

void run(const InfoCommand& command, Context& context) {
  const Info info = context.open_read_only(command.database).info();
  Record record = describe(command.database, info);
  std::vector<Record> segments;
  segments.reserve(info.segments.size());
  for (const SegmentInfo& segment : info.segments) segments.push_back(describe(segment));

  if (context.format() != ResultFormat::table) {
    record.push_back({"segment_list", Cell::array(segments)});
    return context.print_record(record);
  }
  context.print_record(record);
  if (segments.empty()) return;
  context.print("\n");
  context.print_records(segments);
  if (info.better_layout)
    context.note(fmt::format("under this memory budget, searches would be faster after: compact --layout {}",
                             to_string(*info.better_layout)));
}

}  // namespace nnmdb::cli
