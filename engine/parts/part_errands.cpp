#include "engine/parts/part_errands.h"

#include <array>

#include "engine/placement/route_errands.h"

namespace nnmdb::engine {
namespace {

void take_range(graph::FrameReader& answer, const graph::Context& context, const storage::SpillArray& table,
                Range slots) {
  for_each_range(slots, context.range_rows(table.row_bytes()), [&](Range range) {
    const auto some = table.open(range, storage::SpillArray::Access::overwrite);
    answer.take({some[range.first], range.size() * table.row_bytes()});
    some.commit();
  });
}

void take_rows(graph::FrameReader& errand, std::size_t row_bytes, Part& part) {
  std::vector<std::byte> row(row_bytes);
  std::vector<std::uint32_t> told;
  for (auto ticket = errand.get<Ticket>(); ticket.slot != kNoSlot; ticket = errand.get<Ticket>()) {
    told.resize(ticket.told);
    errand.take(std::as_writable_bytes(std::span(told)));
    errand.take(row);
    part.add(ticket, told, row.data());
  }
}

}  // namespace

// The helper may be this very process, so it gets only the memory that a Part would have here.
void PartErrands::begin(Range hosts, std::size_t most_guests, std::size_t most_told) {
  hosts_ = hosts;
  errand_ = &errands_.begin(graph::ErrandKind::part, draft_.context.scratch.budget.available());
  SentSpace::send(*errand_, draft_.measure, draft_.placement);
  errand_->put(std::array{draft_.graph_k, hosts.first, hosts.last, most_guests, most_told});
}

void PartErrands::add(const Ticket& ticket, std::span<const std::uint32_t> told, const std::byte* row) {
  errand_->put(ticket);
  errand_->append(std::as_bytes(told));
  errand_->append({row, draft_.placement.space->row_bytes()});
}

void PartErrands::end_rows(Work work) {
  errand_->put(Ticket{kNoSlot, 0, graph::kRaw, 0});
  errand_->put(work);
}

void PartErrands::start(Work work) {
  errands_.start(
      [this, hosts = hosts_, work](graph::FrameReader& answer) { take_answer(answer, hosts, work); });
}

void PartErrands::seed(bool descends) {
  const Work work = descends ? Work::seed_and_descend : Work::seed;
  end_rows(work);
  start(work);
}

void PartErrands::descend(const storage::RowView& lists) {
  end_rows(Work::descend);
  errand_->append({lists[hosts_.first], hosts_.size() * lists.row_bytes()});
  start(Work::descend);
}

void PartErrands::descend_to_edges(const storage::RowView& lists, std::span<const Bridge> bridges) {
  const Work work = draft_.host_section ? Work::descend_to_section : Work::descend_to_edges;
  end_rows(work);
  errand_->append({lists[hosts_.first], hosts_.size() * lists.row_bytes()});
  errand_->put_array(bridges);
  if (draft_.host_section) draft_.host_section->send(hosts_, *errand_);
  start(work);
}

void PartErrands::take_answer(graph::FrameReader& answer, Range hosts, Work work) const {
  for (std::vector<Find> finds; !(finds = answer.get_array<Find>()).empty();) take_(finds);
  take_range(answer, draft_.context, lists_, hosts);
  if (work == Work::descend_to_edges) take_range(answer, draft_.context, draft_.edges, hosts);
  if (work == Work::descend_to_section) draft_.host_section->receive(hosts, answer);
}

void PartErrands::answer(const graph::Context& context, graph::FrameReader& errand, graph::FrameWriter& out,
                         const AnswerSection& section) {
  const SentSpace sent(errand);
  const auto [k, first, last, most_guests, most_told] = errand.get<std::array<std::size_t, 5>>();
  const Range hosts{first, last};
  Part part(context, *sent.space, k, hosts, most_guests, most_told);
  take_rows(errand, sent.space->row_bytes(), part);
  const auto work = errand.get<Work>();
  {
    const storage::Memory held(context.scratch.budget, hosts.size() * k * sizeof(graph::Neighbor));
    const std::span bytes(held.data(), hosts.size() * k * sizeof(graph::Neighbor));
    const storage::RowView lists(held.data(), first, k * sizeof(graph::Neighbor));
    const auto put_finds = [&](std::span<const Find> finds) {
      if (!finds.empty()) out.put_array(finds);
    };
    if (work == Work::seed || work == Work::seed_and_descend) {
      part.seed(work == Work::seed_and_descend, lists, put_finds);
    } else {
      errand.take(bytes);
      part.descend(lists, put_finds);
    }
    out.put_array(std::span<const Find>());
    out.append(bytes);
  }
  if (work != Work::descend_to_edges && work != Work::descend_to_section) return;
  const storage::SpillArray chosen =
      part.choose_edges({query::kChosenEdges, sent.measure.coded()}, errand.get_array<Bridge>());
  if (work == Work::descend_to_section)
    return section(sent.measure, *sent.space, {hosts, part.rows_by_place(), part.slots(), chosen.rows()});
  for (const Slot place : std::span(as<Slot>(chosen.rows()[0]), hosts.size() * query::kChosenEdges))
    out.put(place == kNoSlot ? kNoSlot : part.slots()[place]);
}

}  // namespace nnmdb::engine
