#pragma once

#include <functional>
#include <span>

#include "engine/analysis/other_database.h"
#include "engine/analysis/study.h"
#include "nnmdb/analysis.h"

namespace nnmdb::analysis {

/// Visits the nearest targets of each row of the study, by ascending node, the nearest first. It takes what
/// is free of the working memory.
///
/// As in S-Merge, a row meets what its neighbours have found on the other side: its walk starts there, and
/// not in the upper layers. Rows come in the order in which they are stored, so each walk finds most records
/// in a cache.
void search_across(Study& study, const Targets& targets, const JoinOptions& options,
                   const std::function<void(std::span<const query::Nearest::Entry>)>& visit);

}  // namespace nnmdb::analysis
