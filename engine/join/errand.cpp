#include "engine/join/errand.h"

#include <fmt/core.h>

#include <algorithm>
#include <random>
#include <utility>

#include "storage/io/file.h"
#include "storage/runtime/checksum.h"
#include "storage/runtime/task.h"

namespace nnmdb::graph {
namespace {

constexpr std::size_t kFrameBytes = 256 * kKiB;
/// With an errand in waiting for each, no helper idles while answers are taken.
constexpr std::size_t kErrandsPerHelper = 2;

struct FrameHead {
  std::uint64_t bytes;
  std::uint64_t sum;
};

}  // namespace

FrameWriter::FrameWriter(const WriteBytes& write, std::uint64_t seed) : write_(write), seed_(seed) {
  frame_.reserve(sizeof(FrameHead) + kFrameBytes);
  frame_.resize(sizeof(FrameHead));
}

void FrameWriter::append(Bytes bytes) {
  while (!bytes.empty()) {
    const Bytes some = bytes.first(std::min(bytes.size(), sizeof(FrameHead) + kFrameBytes - frame_.size()));
    frame_.insert(frame_.end(), some.begin(), some.end());
    bytes = bytes.subspan(some.size());
    if (!bytes.empty()) flush();
  }
}

void FrameWriter::flush() {
  const Bytes content = Bytes(frame_).subspan(sizeof(FrameHead));
  store(frame_.data(), FrameHead{content.size(), storage::checksum(content, seed_++)});
  write_(frame_);
  frame_.resize(sizeof(FrameHead));
}

void FrameReader::take(std::span<std::byte> out) {
  while (!out.empty()) {
    if (taken_ == frame_.size()) next_frame();
    const std::size_t count = std::min(out.size(), frame_.size() - taken_);
    std::copy_n(frame_.data() + taken_, count, out.data());
    taken_ += count;
    out = out.subspan(count);
  }
}

void FrameReader::fill(std::span<std::byte> out) const {
  while (!out.empty()) {
    const std::size_t count = read_(out);
    if (count == 0 || count > out.size()) storage::throw_damaged(name_, "it ends too early");
    out = out.subspan(count);
  }
}

void FrameReader::next_frame() {
  checkpoint();
  FrameHead head{};
  fill(std::as_writable_bytes(std::span(&head, 1)));
  if (head.bytes > kFrameBytes) storage::throw_damaged(name_, "a frame is too long");
  frame_.resize(head.bytes);
  fill(frame_);
  if (storage::checksum(frame_, seed_++) != head.sum)
    storage::throw_damaged(name_, "a frame fails its checksum");
  taken_ = 0;
}

ErrandHead read_head(FrameReader& errand) {
  const std::vector<char> sent = errand.get_array<char>();
  if (const std::string_view theirs(sent.data(), sent.size()); theirs != version()) {
    throw Error(
        ErrorKind::incompatible,
        fmt::format("the errand is from nnmdb {}, but this is {}: install the same version everywhere",
                    theirs, version()));
  }
  return {errand.get<std::uint64_t>(), errand.get<std::size_t>(), errand.get<std::size_t>(),
          errand.get<ErrandKind>()};
}

Errands::Errands(const Context& context)
    : context_(context), helpers_(*context.helpers), answered_(std::random_device()()) {}

FrameWriter& Errands::begin(ErrandKind kind, std::size_t memory) {
  FrameWriter& out = writer_.emplace(helpers_.send, 0);
  out.put_array(std::span<const char>(version()));
  out.put((answered_ + running_.size()) << 32);
  out.put(memory);
  out.put(context_.threads);
  out.put(kind);
  return out;
}

void Errands::start(TakeAnswer take) {
  writer_->flush();
  writer_.reset();
  helpers_.start();
  running_.push_back(std::move(take));
  if (running_.size() >= kErrandsPerHelper * helpers_.count) take_earliest();
}

void Errands::finish() {
  while (!running_.empty()) take_earliest();
}

void Errands::take_earliest() {
  helpers_.await();
  FrameReader answer(helpers_.receive, answered_++ << 32, "a helper's answer");
  running_.front()(answer);
  running_.pop_front();
}

}  // namespace nnmdb::graph
