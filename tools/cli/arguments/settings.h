#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>

namespace nnmdb::cli {

enum class ResultFormat : std::uint8_t { table, csv, json, jsonl };

/// The options that every command takes.
struct Settings {
  std::uint64_t memory = 0;
  std::size_t threads = 0;
  ResultFormat format = ResultFormat::table;
  bool stats = false;
  std::optional<std::chrono::duration<double>> timeout = std::nullopt;
};

}  // namespace nnmdb::cli
