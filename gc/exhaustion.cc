// Before libgc refuses an allocation it collects. With the heap exhausted, each of many fibres
// would start a collection just to be told so, and the program would seem to hang. So after one
// refusal the next ones come without a collection, until some memory has been freed or a second has
// passed.
#include <ramie/gc/boehm.h>

#include <chrono>

namespace ramie::detail {
namespace {

using std::chrono::steady_clock;

constinit std::atomic<steady_clock::time_point> exhausted_until{};
constinit std::atomic<std::size_t> freed_since{0};

}  // namespace

void* obtain_while_exhausted(std::size_t size, void* (*obtain)(std::size_t)) noexcept {
  constexpr std::size_t worth_collecting = 1 << 20;
  if (freed_since >= worth_collecting || steady_clock::now() >= exhausted_until.load()) {
    is_exhausted = false;
    return obtain(size);
  }
  GC_disable();
  void* const block = obtain(size);
  GC_enable();
  return block;
}

void note_freed_while_exhausted(std::size_t size) noexcept { freed_since += size; }

// That a large block is refused says little about the heap.
void watch_for_exhaustion() noexcept {
  GC_set_oom_fn([](std::size_t size) -> void* {
    constexpr std::size_t large = 1 << 20;
    if (size >= large || is_exhausted) return nullptr;
    freed_since = 0;
    exhausted_until = steady_clock::now() + std::chrono::seconds(1);
    is_exhausted = true;
    return nullptr;
  });
}

}  // namespace ramie::detail
