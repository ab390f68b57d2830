// Times the kernels on data that stays in the cache, and the limits of the CPU and of memory. NNMDB_KERNEL
// picks the instruction set.

#include <benchmark/benchmark.h>

#include <algorithm>
#include <array>
#include <iostream>
#include <memory>
#include <numeric>
#include <random>
#include <string_view>
#include <utility>
#include <vector>

#include "base/random.h"
#include "nnmdb/error.h"
#include "query/kernels/dispatch.h"
#include "query/segment/record.h"
#include "storage/runtime/memory.h"

namespace nnmdb::query {
namespace {

/// Random values in [low, high) that start on a cache line, so that timings do not depend on the allocator.
template <typename T>
class Values {
 public:
  Values(std::size_t count, double low, double high) : storage_(count + kLine) {
    static std::mt19937 random;
    std::uniform_real_distribution<double> distribution(low, high);
    std::ranges::generate(storage_, [&] { return static_cast<T>(distribution(random)); });
    void* start = storage_.data();
    std::size_t space = storage_.size() * sizeof(T);
    data_ = static_cast<T*>(std::align(kLine, count * sizeof(T), start, space));
  }
  Values(const Values&) = delete;
  Values& operator=(const Values&) = delete;

  [[nodiscard]] T* data() const { return data_; }

 private:
  static constexpr std::size_t kLine = 64;
  std::vector<T> storage_;
  T* data_;
};

/// Far more than any cache holds.
constexpr std::size_t kFetchedBytes = 512 * kMiB;

std::size_t argument(const benchmark::State& state, std::size_t index) {
  return static_cast<std::size_t>(state.range(index));
}

template <typename Call>
void repeat(benchmark::State& state, Call call) {
  const Kernels& chosen = kernels();
  for ([[maybe_unused]] auto iteration : state) call(chosen);
}

/// The rate counts only the cells that the caller asked for.
void tile(benchmark::State& state) {
  const std::size_t dimensions = argument(state, 0);
  const std::size_t left = argument(state, 1);
  const std::size_t right = argument(state, 2);
  const bool upper = argument(state, 3) != 0;
  const std::size_t stride = (right + kTileStep - 1) / kTileStep * kTileStep;

  const std::size_t count = left + right;
  const Values<std::int8_t> bytes(count * dimensions, -64, 64);
  const Values<float> factors(count + kTileStep, 1, 2);
  const Values<std::uint8_t> pack(stride * dimensions, 0, 1);
  const Values<float> out(left * stride, 0, 1);
  std::vector<const std::int8_t*> rows;
  std::vector<std::int32_t> sums;
  for (std::size_t i = 0; i < count; ++i) {
    rows.push_back(bytes.data() + i * dimensions);
    sums.push_back(std::accumulate(rows.back(), rows.back() + dimensions, 0));
  }
  const auto side = [&](std::size_t first, std::size_t size) {
    return TileSide{&rows[first], &sums[first], factors.data() + first, factors.data() + first, size};
  };
  const TileJob job{.left = side(0, left),
                    .right = side(upper ? 0 : left, right),
                    .dimensions = dimensions,
                    .gain = 1,
                    .upper = upper,
                    .pack = pack.data(),
                    .out = out.data(),
                    .stride = stride};

  repeat(state, [&](const Kernels& set) { set.tile(job); });
  const std::size_t cells = left * right - (upper ? left * (left + 1) / 2 : 0);
  state.counters["multiply_adds"] = {static_cast<double>(cells * dimensions),
                                     benchmark::Counter::kIsIterationInvariantRate};
}

/// Local joins of new rows with each other and with old rows, and whole leaves.
void tile_shapes(benchmark::internal::Benchmark* family) {
  constexpr std::array<std::array<int, 3>, 10> kShapes = {{{33, 33, 1},
                                                           {64, 64, 1},
                                                           {20, 50, 1},
                                                           {1, 30, 0},
                                                           {2, 30, 0},
                                                           {4, 30, 0},
                                                           {10, 20, 0},
                                                           {20, 50, 0},
                                                           {250, 250, 1},
                                                           {500, 500, 0}}};
  family->ArgNames({"dimensions", "left", "right", "upper"});
  for (const int dimensions : {128, 256, 800}) {
    for (const auto& [left, right, upper] : kShapes) family->Args({dimensions, left, right, upper});
  }
}

void squared_l2(benchmark::State& state) {
  const std::size_t length = argument(state, 0);
  const Values<float> a(length, -1, 1);
  const Values<float> b(length, -1, 1);
  repeat(state, [&](const Kernels& set) { set.squared_l2(a.data(), b.data(), 1, length); });
}

void dot(benchmark::State& state) {
  const std::size_t length = argument(state, 0);
  const Values<float> a(length, -1, 1);
  const Values<float> b(length, -1, 1);
  repeat(state, [&](const Kernels& set) { set.dot(a.data(), b.data(), length); });
}

void dot_bytes(benchmark::State& state) {
  const std::size_t length = argument(state, 0);
  const Values<std::int8_t> a(length, -127, 128);
  const Values<std::int8_t> b(length, -127, 128);
  repeat(state, [&](const Kernels& set) { set.dot_bytes(a.data(), b.data(), length); });
}

void select_below(benchmark::State& state) {
  const std::size_t count = argument(state, 0);
  const Values<float> values(count + kTileStep, 0, 1);
  const Values<std::uint32_t> out(count + kTileStep, 0, 1);
  repeat(state, [&](const Kernels& set) { set.select_below(values.data(), 0.2F, 0, count, 0, out.data()); });
}

void select_below_each(benchmark::State& state) {
  const std::size_t count = argument(state, 0);
  const Values<float> values(count + kTileStep, 0, 1);
  const Values<float> bounds(count + kTileStep, 0, 0.4);
  const Values<std::uint32_t> out(count + kTileStep, 0, 1);
  repeat(state, [&](const Kernels& set) {
    set.select_below_each(values.data(), bounds.data(), 0, count, 0, out.data());
  });
}

void hadamard(benchmark::State& state) {
  const std::size_t length = argument(state, 0);
  const Values<float> values(length, 0, 0);  // Zeros stay finite however often they are transformed.
  const Values<float> factors(length, -1, 1);
  repeat(state, [&](const Kernels& set) { set.hadamard(values.data(), factors.data(), length); });
}

void encode_edge(benchmark::State& state) {
  const std::size_t length = argument(state, 0);
  const Values<float> from(length, -1, 1);
  const Values<float> to(length, -1, 1);
  const Values<float> anchor(length, -1, 1);
  const Values<std::uint8_t> codes(length / 8 * kEdges, 0, 1);
  repeat(state, [&](const Kernels& set) {
    set.encode_edge(from.data(), to.data(), anchor.data(), length, codes.data());
  });
}

void scan_codes(benchmark::State& state) {
  const std::size_t positions = argument(state, 0) / 8;
  const Values<std::uint8_t> codes(positions * kEdges, 0, 256);
  const Values<std::uint8_t> tables(positions * 32, 0, 128);
  const Values<std::int32_t> sums(kEdges, 0, 1);
  repeat(state,
         [&](const Kernels& set) { set.scan_codes(codes.data(), tables.data(), positions, sums.data()); });
}

#if defined(__x86_64__)
// The instructions of each set's tile, on registers alone. A turn makes 4 * 8 products in each 32-bit lane.
#define NNMDB_REPEAT_FOUR(step) ".irp sum, 4, 5, 6, 7\n" step ".endr\n"
#define NNMDB_WITHOUT_VNNI(r)                                                                       \
  NNMDB_REPEAT_FOUR("vpmaddubsw %%" r "0, %%" r "1, %%" r "2\n vpmaddubsw %%" r "1, %%" r "0, %%" r \
                    "3\n"                                                                           \
                    "vpaddw %%" r "2, %%" r "3, %%" r "2\n vpmaddwd %%" r "0, %%" r "2, %%" r       \
                    "2\n"                                                                           \
                    "vpaddd %%" r "2, %%" r "\\sum, %%" r "\\sum\n")

/// What the CPU could do at most, for comparison with `tile`.
void tile_peak(benchmark::State& state) {
  constexpr int kTurns = 1000;
  const std::string_view set = kernels().name;
  if (set == "portable") return state.SkipWithError("the portable tile has no instructions of its own");
  for ([[maybe_unused]] auto iteration : state) {
    if (set == "avx2") {
      for (int turn = 0; turn < kTurns; ++turn)
        asm volatile(NNMDB_WITHOUT_VNNI("ymm") : : : "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7");
    } else if (set == "avx512") {
      for (int turn = 0; turn < kTurns; ++turn)
        asm volatile(NNMDB_WITHOUT_VNNI("zmm") : : : "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7");
    } else {
      for (int turn = 0; turn < kTurns; ++turn)
        asm volatile(".irp sum, 2, 3, 4, 5, 6, 7, 8, 9\n vpdpbusd %%zmm0, %%zmm1, %%zmm\\sum\n .endr"
                     :
                     :
                     : "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9");
    }
    asm volatile("vzeroupper");
  }
  state.counters["multiply_adds"] = {kTurns * 32.0 * (set == "avx2" ? 8 : 16),
                                     benchmark::Counter::kIsIterationInvariantRate};
}
BENCHMARK(tile_peak);
#endif

/// What memory could give a search at most: records from random places in huge pages, each asked for a turn
/// ahead.
void fetch_records(benchmark::State& state) {
  const std::size_t record = RecordLayout(RowMetric(Metric::l2, argument(state, 0))).bytes;
  storage::Budget budget(2 * kFetchedBytes, 0);
  const storage::Memory memory(budget, kFetchedBytes);
  std::fill_n(memory.data(), kFetchedBytes, std::byte{1});
  const std::byte* next = memory.data();
  std::uint64_t turn = 0;
  for ([[maybe_unused]] auto iteration : state) {
    const std::byte* now = std::exchange(next, memory.data() + scramble(++turn) % (kFetchedBytes - record));
    storage::prefetch(next, record);
    std::byte sum{};
    for (std::size_t offset = 0; offset < record; offset += 64) sum ^= now[offset];
    benchmark::DoNotOptimize(sum);
  }
  state.counters["records"] = {1, benchmark::Counter::kIsIterationInvariantRate};
}

BENCHMARK(fetch_records)->ArgName("dimensions")->Arg(128)->Arg(256)->Arg(784);
BENCHMARK(tile)->Apply(tile_shapes);
BENCHMARK(squared_l2)->ArgName("dimensions")->Arg(128)->Arg(784);
BENCHMARK(dot)->ArgName("dimensions")->Arg(128)->Arg(784);
BENCHMARK(dot_bytes)->ArgName("dimensions")->Arg(128)->Arg(800);
BENCHMARK(select_below)->ArgName("values")->Arg(30)->Arg(250);
BENCHMARK(select_below_each)->ArgName("values")->Arg(30)->Arg(250);
BENCHMARK(hadamard)->ArgName("dimensions")->Arg(128)->Arg(512);
BENCHMARK(encode_edge)->ArgName("dimensions")->Arg(128)->Arg(800);
BENCHMARK(scan_codes)->ArgName("dimensions")->Arg(128)->Arg(800);

}  // namespace
}  // namespace nnmdb::query

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  try {
    benchmark::AddCustomContext("kernels", nnmdb::query::kernels().name);
  } catch (const nnmdb::Error& error) {
    std::cerr << error.what() << '\n';
    return 2;
  }
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
}
