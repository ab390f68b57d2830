#include "tools/cli/arguments/commands.h"
#include "tools/cli/session/context.h"
#include "tools/cli/session/destination.h"

namespace nnmdb::cli {

void run(const MergeCommand& command, Context& context) {
  Destination destination(context, command.database);
  Options options;
  Info model;
  if (destination.is_new()) {
    model = context.open_read_only(command.others.front()).info();
    options = {.dimensions = model.dimensions,
               .metric = model.metric,
               .graph_k = model.graph_k,
               .ids = command.options.id_prefix.empty() ? model.ids : IdKind::text,
               .type = model.type,
               .layout = model.layout};
  }
  if (command.layout) options.layout = command.layout;
  Database& database = destination.open(options);
  if (!model.text_fields.empty()) database.index_text(model.text_fields, model.text_language);
  const MergeResult result = database.merge_counted(command.others, command.options);
  destination.keep();
  Record counts{{"added", result.added}, {"replaced", result.replaced}, {"passed_over", result.passed_over}};
  const std::vector<Cell> offsets(result.id_offsets.begin(), result.id_offsets.end());
  if (command.options.auto_id_offset) counts.push_back({"id_offsets", Cell::array(offsets)});
  context.report_write({{"database", command.database.string()}}, counts);
}

}  // namespace nnmdb::cli
