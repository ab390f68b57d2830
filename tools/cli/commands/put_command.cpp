#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/arguments/commands.h"
#include "tools/cli/arguments/usage_error.h"
#include "tools/cli/files/input_rows.h"
#include "tools/cli/session/context.h"
#include "tools/cli/session/destination.h"
#include "tools/formats/values/numbers.h"

namespace nnmdb::cli {

void run(const PutCommand& command, Context& context) {
  Destination destination(context, command.database);
  Options settings = command.settings;
  if (destination.is_new()) {
    settings.dimensions = to_point(command.vector, settings.metric == Metric::jaccard).vector.size();
    if (!settings.ids)
      settings.ids = formats::parse_plain_integer(command.id) ? IdKind::integer : IdKind::text;
  }
  Database& database = destination.open(settings);
  const Info info = database.info();
  const Id id = to_id(command.id, info.ids);
  if (!id.is_text() && !settings.ids && !formats::parse_plain_integer(command.id))
    throw UsageError("the id '" + command.id +
                     "' is text, and the database has integer ids; --id-type integer reads it as one");
  const Row row = to_point(command.vector, info.type == ElementType::set);
  naming_argument("id " + command.id, [&] { database.put(id, row.point(), command.attributes); });
  destination.keep();
}

}  // namespace nnmdb::cli
