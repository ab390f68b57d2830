#include "storage/catalog/manifest.h"

#include <fmt/core.h>

#include "storage/io/directory.h"

namespace nnmdb::storage {
namespace {

SegmentSeal decode_seal(Decoder& in) {
  const auto number = [&] { return in.get<std::uint64_t>(); };
  return {number(), number(), number(), number(), number()};
}

void encode_seal(const SegmentSeal& seal, Encoder& out) {
  out.put(seal.file_bytes).put(seal.directory_offset).put(seal.directory_bytes);
  out.put(seal.directory_checksum).put(seal.rest_checksum);
}

}  // namespace

Settings Settings::decode(Decoder in, const std::filesystem::path& directory) {
  const auto version = in.get<std::uint32_t>();
  if (version > kNewestFormat) {
    throw Error(ErrorKind::incompatible,
                fmt::format("{} has format version {}, but this nnmdb reads up to version {}: upgrade nnmdb",
                            directory.string(), version, kNewestFormat));
  }
  Settings settings;
  settings.version = version;
  settings.dimensions = in.get<std::uint32_t>();
  settings.graph_k = in.get<std::uint32_t>();
  settings.metric = static_cast<Metric>(in.get<std::uint8_t>());
  settings.type = static_cast<ElementType>(in.get<std::uint8_t>());
  settings.ids = static_cast<IdKind>(in.get<std::uint8_t>());
  if (!in.at_end()) settings.layout = static_cast<Layout>(in.get<std::uint8_t>());
  if (settings.layout > Layout::compact || settings.metric > Metric::jaccard ||
      settings.type > ElementType::set || settings.ids > IdKind::text) {
    throw Error(
        ErrorKind::incompatible,
        fmt::format(
            "{} has a metric, element type, kind of id or layout that this nnmdb lacks: upgrade nnmdb",
            directory.string()));
  }
  if (!in.at_end()) settings.text = TextSettings::decode(in, catalog_path(directory).string());
  return settings;
}

Encoder Settings::encode() const {
  Encoder out;
  out.put(version).put(static_cast<std::uint32_t>(dimensions));
  out.put(static_cast<std::uint32_t>(graph_k)).put(static_cast<std::uint8_t>(metric));
  out.put(static_cast<std::uint8_t>(type)).put(static_cast<std::uint8_t>(ids));
  if (layout != Layout::automatic || !text.empty()) out.put(static_cast<std::uint8_t>(layout));
  if (!text.empty()) text.encode(out);
  return out;
}

Manifest Manifest::decode(Decoder in) {
  const auto number = [&] { return in.get<std::uint64_t>(); };
  Manifest manifest{number(), number(), number(), number(), std::nullopt, {}};
  const bool has_id = in.get<std::uint8_t>() != 0;
  if (const auto id = in.get<std::int64_t>(); has_id) manifest.highest_id = id;
  for (auto count = in.get<std::uint32_t>(); count > 0; --count) {
    manifest.segments.push_back({number(),
                                 decode_seal(in),
                                 number(),
                                 number(),
                                 {in.get_array<std::vector<float>>(), in.get<std::uint8_t>() != 0}});
  }
  if (in.at_end()) return manifest;
  for (SegmentEntry& segment : manifest.segments) {
    for (auto count = in.get<std::uint8_t>(); count > 0; --count)
      segment.tuning.narrow_recalls.push_back(in.get_array<std::vector<float>>());
  }
  if (in.at_end()) return manifest;
  for (SegmentEntry& segment : manifest.segments) {
    segment.updates = {{}, number(), in.get<std::uint32_t>()};
    for (auto count = in.get<std::uint32_t>(); count > 0; --count)
      segment.updates.files.push_back({number(), decode_seal(in)});
  }
  return manifest;
}

Encoder Manifest::encode() const {
  Encoder out;
  out.put(commit).put(next_segment).put(first_batch).put(next_batch);
  out.put(static_cast<std::uint8_t>(highest_id.has_value())).put(highest_id.value_or(0));
  out.put(static_cast<std::uint32_t>(segments.size()));
  for (const SegmentEntry& segment : segments) {
    encode_seal(segment.seal, out.put(segment.number));
    out.put(segment.rows)
        .put(segment.dead_rows)
        .put_array(segment.tuning.recalls)
        .put(static_cast<std::uint8_t>(segment.tuning.quick_start));
  }
  const bool has_updates = !std::ranges::all_of(segments, &SegmentUpdates::empty, &SegmentEntry::updates);
  if (!has_updates && std::ranges::all_of(segments, [](const SegmentEntry& segment) {
        return segment.tuning.narrow_recalls.empty();
      }))
    return out;
  for (const SegmentEntry& segment : segments) {
    out.put(static_cast<std::uint8_t>(segment.tuning.narrow_recalls.size()));
    for (const std::vector<float>& recalls : segment.tuning.narrow_recalls) out.put_array(recalls);
  }
  if (!has_updates) return out;
  for (const SegmentEntry& segment : segments) {
    const SegmentUpdates& updates = segment.updates;
    out.put(updates.log).put(updates.batches).put(static_cast<std::uint32_t>(updates.files.size()));
    for (const RevisionEntry& file : updates.files) encode_seal(file.seal, out.put(file.number));
  }
  return out;
}

std::vector<std::uint64_t> Manifest::file_numbers() const {
  std::vector<std::uint64_t> numbers;
  for (const SegmentEntry& segment : segments) {
    numbers.push_back(segment.number);
    for (const RevisionEntry& file : segment.updates.files) numbers.push_back(file.number);
  }
  return numbers;
}

}  // namespace nnmdb::storage
