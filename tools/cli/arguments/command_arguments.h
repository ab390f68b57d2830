#pragma once

#include "tools/cli/arguments/commands.h"
#include "tools/cli/arguments/settings.h"
#include "tools/cli/arguments/syntax.h"

// The arguments of each command, but for its database.

namespace nnmdb::cli {

void declare(Syntax& syntax, Settings& settings);

void declare(Syntax& syntax, ImportCommand& command);
void declare(Syntax& syntax, PutCommand& command);
void declare(Syntax& syntax, SearchCommand& command);
void declare(Syntax& syntax, NeighborsCommand& command);
void declare(Syntax& syntax, GraphCommand& command);
void declare(Syntax& syntax, DuplicatesCommand& command);
void declare(Syntax& syntax, ClustersCommand& command);
void declare(Syntax& syntax, OutliersCommand& command);
void declare(Syntax& syntax, MislabelsCommand& command);
void declare(Syntax& syntax, JoinCommand& command);
void declare(Syntax& syntax, GetCommand& command);
void declare(Syntax& syntax, ListCommand& command);
void declare(Syntax& syntax, CountCommand& command);
void declare(Syntax& syntax, FieldsCommand& command);
void declare(Syntax& syntax, UpdateCommand& command);
void declare(Syntax& syntax, DeleteCommand& command);
void declare(Syntax& syntax, MergeCommand& command);
void declare(Syntax& syntax, CompactCommand& command);
void declare(Syntax& syntax, IndexTextCommand& command);
void declare(Syntax& syntax, BackupCommand& command);
void declare(Syntax& syntax, RestoreCommand& command);
void declare(Syntax& syntax, ExportCommand& command);
void declare(Syntax& syntax, EvalCommand& command);
void declare(Syntax& syntax, KnnCommand& command);

// Rules between the arguments that a Syntax cannot express. They throw UsageError.

void check(const ImportCommand& command);
void check(const SearchCommand& command);
void check(const UpdateCommand& command);
void check(const DeleteCommand& command);
void check(const IndexTextCommand& command);
void check(const GraphCommand& command);
void check(const ExportCommand& command);
void check(const ListCommand& command);
void check(const KnnCommand& command);

}  // namespace nnmdb::cli
