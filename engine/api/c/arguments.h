#pragma once

// The arguments of the C API as those of the C++ one. Each throws Error for what it cannot take.

#include <algorithm>
#include <cstring>
#include <optional>
#include <string>
#include <vector>

#include "nnmdb.h"
#include "nnmdb/database.h"
#include "storage/runtime/task.h"

namespace nnmdb::c {

[[noreturn]] void refuse_argument(const std::string& cause);

template <class T>
T* present(T* pointer, const char* name) {
  if (pointer == nullptr) refuse_argument(std::string(name) + " is NULL");
  return pointer;
}

inline nnmdb_id id_for_c(const Id& id) {
  return id.is_text() ? nnmdb_id{0, id.text().c_str(), id.text().size()} : nnmdb_id{id.number(), nullptr, 0};
}

/// Takes what a visitor has returned.
inline void go_on_unless(int stop) {
  if (stop != 0) throw_cancelled();
}

inline std::string text_or_none(const char* text) { return text == nullptr ? "" : text; }

template <class T>
void check_size(const T* given) {
  if (given != nullptr && (given->size < 2 * sizeof(std::size_t) || given->size > sizeof(T)))
    refuse_argument("a struct was not started with NNMDB_INIT, or is from a newer nnmdb.h");
}

/// A copy of a struct that starts with its size. It may be NULL, or come from an older header.
template <class T>
T whole(const T* given) {
  check_size(given);
  T all{};
  if (given != nullptr) std::memcpy(&all, given, given->size);
  return all;
}

class IdArgument {
 public:
  explicit IdArgument(const nnmdb_ids* ids);
  [[nodiscard]] Ids get() const { return texts_.empty() ? Ids(numbers_) : Ids(texts_); }

 private:
  std::span<const std::int64_t> numbers_;
  std::vector<std::string> texts_;
};

class SearchArgument {
 public:
  explicit SearchArgument(const nnmdb_search_options* options);
  SearchArgument(const SearchArgument&) = delete;
  SearchArgument& operator=(const SearchArgument&) = delete;
  [[nodiscard]] const SearchOptions& get() const { return search_; }

 private:
  std::optional<IdArgument> among_;
  SearchOptions search_;
};

/// With 0 `text_bytes`, a zero byte ends its text.
[[nodiscard]] Id id_of(const nnmdb_id& id);
[[nodiscard]] Points points_of(const nnmdb_points* points);
[[nodiscard]] Point point_of(const nnmdb_points* one);
[[nodiscard]] std::vector<std::string> attributes_of(const char* const* attributes, std::size_t rows);
[[nodiscard]] Params params_of(const nnmdb_param* params, std::size_t count);
/// Empty for NULL.
[[nodiscard]] std::function<void(const Progress&)> progress_of(nnmdb_progress_visitor visit, void* context);
[[nodiscard]] Options options_of(const nnmdb_options* given);

}  // namespace nnmdb::c
