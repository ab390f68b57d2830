#include "engine/components/all.h"

#include <array>

#include "engine/components/attributes.h"
#include "engine/components/details.h"
#include "engine/components/edges.h"
#include "engine/components/ids.h"
#include "engine/components/layers.h"
#include "engine/components/lists.h"
#include "engine/components/records.h"
#include "engine/components/row_codes.h"
#include "engine/components/rows.h"
#include "engine/components/text.h"

namespace nnmdb::engine {

std::span<const Component* const> all_components() {
  static const std::array components{&layers_component(),    &details_component(), &attributes_component(),
                                     &text_component(),      &rows_component(),    &ids_component(),
                                     &row_codes_component(), &records_component(), &lists_component(),
                                     &edges_component()};
  return components;
}

}  // namespace nnmdb::engine
