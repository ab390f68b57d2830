#include "engine/draft/whole_sets.h"

#include <utility>

namespace nnmdb::engine {

WholeSets::WholeSets(const graph::Context& context, const query::RowMetric& measure, BuildInput& input,
                     const SlotMap& slots) {
  storage::SpillArray details = std::exchange(input.details, {});
  if (measure.type() != ElementType::set || details.size() == 0) return;
  details_ = std::move(details);
  offsets_ = storage::SpillArray(context.scratch, input.live_rows(), sizeof(std::uint64_t));
  storage::SpillScatter scatter(context.scratch, offsets_, 2 * context.share());
  storage::LogReader log(details_, {0, details_.size()}, context.share() / 4);
  bool more = log.next();
  slots.for_each("ordering rows", [&](InputRow row, Slot slot) {
    while (more && log.number() < index_of(row)) more = log.next();
    if (more && log.number() == index_of(row)) store(scatter.row(slot), log.offset());
  });
  scatter.finish();
}

std::string_view WholeSets::read(Slot slot, std::string& scratch) const {
  storage::LogReader log(details_,
                         {load<std::uint64_t>(offsets_.open({slot, slot + 1})[slot]), details_.size()},
                         storage::kPage);
  log.next();
  return query::Details::decode(scratch = log.text()).value().whole;
}

}  // namespace nnmdb::engine
