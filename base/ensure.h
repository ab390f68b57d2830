#pragma once

#include <stdexcept>
#include <string>

namespace nnmdb {

/// Checks an invariant of our own, in every build. A broken one ends the call, which so commits nothing, and
/// leaves the application running. It is not for the innermost loops, nor for what users or files can get
/// wrong.
inline void ensure(bool holds, const char* invariant, const char* function = __builtin_FUNCTION()) {
  if (!holds) [[unlikely]]
    throw std::logic_error(std::string("a bug in nnmdb: ") + function + " expects that " + invariant);
}

}  // namespace nnmdb
