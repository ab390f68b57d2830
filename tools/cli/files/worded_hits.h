#pragma once

// The results of search --text.

#include "nnmdb/view.h"
#include "tools/cli/arguments/commands.h"

namespace nnmdb::cli {

/// Prints their scores, and the passage that matched with «its words» marked.
void print_worded_hits(const SearchCommand& command, const View& database, const QueryHits& hits,
                       Context& context);

/// Notes the words and their way through each segment on standard error.
void explain_words(const QueryExplanation& explanation, Context& context);

}  // namespace nnmdb::cli
