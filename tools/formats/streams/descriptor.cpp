#include "tools/formats/streams/descriptor.h"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>

#include "base/system_error.h"
#include "nnmdb/error.h"

namespace nnmdb::formats {

Descriptor::~Descriptor() {
  if (is_open()) ::close(number_);
}

void throw_errno(std::string_view name, std::string_view action) {
  const int code = errno;
  throw Error(code == ENOSPC || code == EDQUOT ? ErrorKind::no_space : ErrorKind::io,
              fmt::format("{}: cannot {}: {}", name, action, describe_errno(code)));
}

}  // namespace nnmdb::formats
