#pragma once

#include <span>
#include <string_view>

#include "engine/build/build_site.h"
#include "engine/lsm/claims.h"
#include "engine/lsm/ledger.h"

namespace nnmdb::engine {

/// What to store for a user's fields and language. Throws ErrorKind::invalid_argument.
storage::TextSettings text_settings_for(std::span<const TextField> fields, std::string_view language);

/// Whether index_text() would have nothing to do.
bool has_text_index(const query::Snapshot& snapshot, const storage::TextSettings& text);

/// Gives the database this text index in one commit, or none if it is empty. The caller has claimed every
/// segment, and others go on writing.
void index_text(Ledger& ledger, BuildSite& site, Claims& claims, const storage::TextSettings& text);

}  // namespace nnmdb::engine
