#include "query/segment/code_graph.h"

#include <algorithm>
#include <array>
#include <utility>

namespace nnmdb::query {
namespace {

/// Fewer planes would save a segment that holds less than this too little to measure their recall.
constexpr std::size_t kSmallGraph = 1 * kMiB;

}  // namespace

HeldCodes::HeldCodes(const CodeGraph& graph, Holding holding, storage::Charge charge)
    : holding_(holding), memory_(std::move(charge), graph.memory(holding)) {
  const CodeShape shape = graph.centres().shape();
  const std::size_t code_bytes = holding.planes * shape.plane_bytes();
  factors_ = as<CodeFactors>(memory_.data() + graph.size() * code_bytes);
  edges_ = reinterpret_cast<std::byte*>(factors_ + graph.size());

  storage::SectionCursor stored(graph.file(), graph.code_section(), storage::SectionCursor::kScan);
  for (std::size_t slot = 0; slot < graph.size(); ++slot)
    factors_[slot] =
        shape.narrow(stored.at(slot), holding.planes, as<std::uint8_t>(memory_.data()) + slot * code_bytes);
  if (!holding.edges) return;

  storage::SectionCursor edges(graph.file(), graph.edge_section(), storage::SectionCursor::kScan);
  const std::size_t each = graph.edge_format().bytes();
  for (std::size_t slot = 0; slot < graph.size();) {
    const Bytes run = edges.run({slot, graph.size()});
    std::ranges::copy(run, edges_ + slot * each);
    slot += run.size() / each;
  }
}

std::size_t CodeGraph::memory(const CodeShape& shape, std::size_t rows, Holding holding) {
  if (holding.planes == 0) return 0;
  const std::size_t edges = holding.edges ? PackedSlots(rows, kChosenEdges).bytes() : 0;
  return round_up(rows * (holding.planes * shape.plane_bytes() + sizeof(CodeFactors) + edges),
                  storage::kPage);
}

CodeGraph::CodeGraph(const storage::SegmentFile& file, const EdgeCodec& codec, std::size_t rows,
                     storage::Budget& budget)
    : file_(file),
      budget_(budget),
      centres_(Centres::decode(codec, Decoder(file.value(Centres::kSection), file.name()), file.name())),
      charge_(budget.charge(centres_.memory())),
      edge_format_(rows, kChosenEdges),
      codes_(file.section(kCodeSection, centres_.shape().bytes())),
      edges_(file.section(kEdgeSection, edge_format_.bytes())) {
  const auto fits = [&](const storage::Section& section) {
    return section.items == rows && (section.chunk_shift == 0 || section.payload_bytes() <= kChunkBytes);
  };
  if (!fits(codes_) || !fits(edges_))
    storage::throw_damaged(file.name(), "its codes or edges do not fit its rows");
}

bool CodeGraph::is_small() const { return memory(everything()) < kSmallGraph; }

Holding CodeGraph::holding_at(std::size_t level, const storage::Tuning& tuning) const {
  const unsigned all = centres_.shape().planes;
  const std::array<Holding, kLevels> levels{
      {{all, true}, {all / 2, true}, {all, false}, {all / 2, false}, {1, false}}};
  Holding holding = levels[level];
  for (; holding.planes < all; holding.planes *= 2) {
    const auto halvings = centres_.shape().halvings(holding.planes);
    if (halvings <= tuning.narrow_recalls.size() && !tuning.narrow_recalls[halvings - 1].empty()) break;
  }
  return holding;
}

std::shared_ptr<const HeldCodes> CodeGraph::load(Holding holding) const {
  auto charge = budget_.try_charge_spare(memory(holding));
  return charge ? std::make_shared<const HeldCodes>(*this, holding, std::move(*charge)) : nullptr;
}

std::shared_ptr<const HeldCodes> CodeGraph::held() const {
  const std::lock_guard lock(mutex_);
  return held_;
}

Holding CodeGraph::holding() const {
  const std::lock_guard lock(mutex_);
  return held_ ? held_->holding() : Holding{};
}

void CodeGraph::hold(Holding holding) const {
  auto loaded = load(holding);
  const std::lock_guard lock(mutex_);
  held_ = std::move(loaded);
}

void CodeGraph::release() const {
  std::shared_ptr<const HeldCodes> last;
  {
    const std::lock_guard lock(mutex_);
    last.swap(held_);
  }
  poll_until([&] { return last.use_count() <= 1; });
}

}  // namespace nnmdb::query
