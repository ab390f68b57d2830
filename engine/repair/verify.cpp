// Two sections that must hold the same pairs, in different orders, are compared by the sums of the pairs'
// hashes. That needs no memory.

#include "engine/repair/verify.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "query/filter/attributes.h"
#include "query/snapshot/id_order.h"
#include "storage/io/directory.h"

namespace nnmdb::engine {
namespace {

constexpr std::size_t kRowsPerReport = 4096;

class SegmentCheck {
 public:
  SegmentCheck(const query::Segment& segment, IdKind ids)
      : segment_(segment), measure_(segment.codec().measure()), ids_(ids) {}

  void run() {
    query::Layers::check(segment_.file(), measure_, segment_.size(), segment_.header().layer_sizes);
    auto records = segment_.records(storage::SectionCursor::kScan);
    auto lists = segment_.lists(storage::SectionCursor::kScan);
    query::DetailCursor details(segment_.file(), storage::SectionCursor::kScan);
    for (Slot slot = 0; slot < segment_.size(); ++slot) {
      if (slot % kRowsPerReport == 0) report("checking rows", slot, segment_.size());
      const std::byte* record = records.at(slot);
      check_row(slot, record, details.at(slot));
      check_edges(slot, as<Slot>(record + segment_.codec().layout().edges));
      check_list(slot, {as<query::ListEntry>(lists.at(slot)), segment_.list_length()});
    }
    check_id_index();
    if (ids_ == IdKind::text) check_names();
    check_terms();
  }

 private:
  void expect(bool sound, const char* fault) const {
    if (!sound) storage::throw_damaged(segment_.file().name(), fault);
  }
  void expect(bool sound, Slot slot, std::string_view fault) const {
    if (!sound)
      storage::throw_damaged(segment_.file().name(), fmt::format("the row at slot {} {}", slot, fault));
  }

  void check_row(Slot slot, const std::byte* row, const query::Details& details) {
    const query::Key key = measure_.key(row);
    expect(details.name.empty() == (ids_ == IdKind::integer) &&
               (details.name.empty() || query::RowId::of_text(details.name).key == key),
           slot, "has an id that does not fit its key");
    key_sum_ += storage::checksum(bytes_of(key), slot);
    name_sum_ += storage::checksum(text_bytes(details.name), slot);
    try {
      check_point(row, details);
      query::for_each_term(details.attributes, [&](const std::string& term) {
        term_sum_ += storage::checksum(text_bytes(term), slot);
      });
    } catch (const Error& error) {
      expect(false, slot, "is invalid: " + error.cause());
    }
  }

  /// Storing the point anew must give the same row.
  void check_point(const std::byte* row, const query::Details& details) {
    query::read_row(measure_, row, details, point_);
    measure_.check(std::span<const Row>(&point_, 1), query::RowMetric::Use::row);
    again_.resize(measure_.row_bytes());
    if (measure_.write_row(0, point_.point(), again_.data(), members_) != details.whole ||
        !std::equal(row, row + measure_.vector_bytes(), again_.begin()))
      throw Error(ErrorKind::corrupt, "its point is not stored as points are");
  }

  void check_edges(Slot slot, const Slot* edges) const {
    expect(*std::max_element(edges, edges + query::kEdges) < segment_.size(), slot, "has an edge to no row");
    expect(edges[query::kEdges - 1] == (slot + 1) % segment_.size(), slot, "has no edge to the next slot");
  }

  void check_list(Slot slot, std::span<const query::ListEntry> list) {
    const auto unused = [](const query::ListEntry& entry) { return entry.slot == kNoSlot; };
    const auto end = std::find_if(list.begin(), list.end(), unused);
    expect(std::all_of(end, list.end(), unused), slot, "has a gap in its k-NN list");
    members_.assign(1, slot);
    float least = -query::kInfinity;
    for (const query::ListEntry& entry : std::span(list.begin(), end)) {
      expect(entry.score >= std::exchange(least, entry.score), slot, "has its k-NN list out of order");
      members_.push_back(entry.slot);
    }
    std::sort(members_.begin(), members_.end());
    expect(members_.back() < segment_.size() &&
               std::adjacent_find(members_.begin(), members_.end()) == members_.end(),
           slot, "lists itself, a row twice or no row");
  }

  void check_id_index() {
    std::optional<query::IdEntry> last;
    segment_.for_each_id([&](const query::IdEntry& entry) {
      expect(!last || (ids_ == IdKind::text ? *last < entry : last->key < entry.key),
             "its id index is out of order");
      key_sum_ -= storage::checksum(bytes_of(query::Key{entry.key}), entry.slot);
      last = entry;
    });
    expect(key_sum_ == 0, "its id index does not match its rows");
  }

  void check_names() {
    std::string last;
    for (query::NameCursor names(segment_.file(), segment_.size()); names.next(); last = names.name()) {
      expect(last < names.name(), "its text ids are out of order");
      name_sum_ -= storage::checksum(text_bytes(names.name()), names.slot());
    }
    expect(name_sum_ == 0, "its text ids do not match its rows");
  }

  void check_terms() {
    std::string last;
    segment_.terms().for_each([&](std::string_view term, Slot slot) {
      expect(last <= term, "its attribute index is out of order");
      term_sum_ -= storage::checksum(text_bytes(last = term), slot);
    });
    expect(term_sum_ == 0, "its attribute index does not match its rows");
  }

  const query::Segment& segment_;
  const query::RowMetric& measure_;
  IdKind ids_;
  std::uint64_t key_sum_ = 0;
  std::uint64_t name_sum_ = 0;
  std::uint64_t term_sum_ = 0;
  std::vector<Slot> members_;
  Row point_;
  std::vector<std::byte> again_;
};

void verify_directory_copies(storage::Catalog& catalog) {
  const storage::Catalog::Reader reader(catalog);
  for (const storage::SegmentEntry& entry : reader.manifest().segments)
    static_cast<void>(reader.directory(entry.number));
}

void verify_ids(const query::Snapshot& snapshot, const std::string& catalog) {
  report("checking ids");
  std::optional<Id> last;
  query::for_each_id(snapshot, [&](query::RowId id, query::Place /*place*/) {
    if (std::exchange(last, id.owned()) == id.owned())
      storage::throw_damaged(catalog, fmt::format("two live rows have the id {}", last->to_string()));
    if (id.name.empty() && id.key > snapshot.manifest.highest_id)
      storage::throw_damaged(catalog, fmt::format("the id {} is above the highest", id.key));
  });
}

}  // namespace

void verify_segment(const query::Segment& segment, IdKind ids) {
  segment.file().check_all();
  SegmentCheck(segment, ids).run();
}

void verify(Store& store) {
  store.catalog->check();
  verify_directory_copies(*store.catalog);
  const auto snapshot =
      SnapshotLoader(store.directory, *store.catalog, store.measure, store.disk, store.budget).current();
  std::string faults;
  for (const query::LiveSegment& part : snapshot->segments) {
    try {
      verify_segment(*part.segment, snapshot->ids);
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::corrupt) throw;
      faults.append(faults.empty() ? "" : "; ").append(error.what());
    }
  }
  if (!faults.empty()) throw Error(ErrorKind::corrupt, faults);
  verify_ids(*snapshot, storage::catalog_path(store.directory).string());
}

}  // namespace nnmdb::engine
