// Running out of memory under the collector.
//
// Before libgc refuses an allocation it collects. With the heap exhausted, each of many fibres
// would start a collection just to be told so, and the program would seem to hang. So after one
// refusal the next come without a collection, until memory has been freed or a second has passed.
//
// libgc also crashes if the heap leaves no address space for its own tables. So under a limit, the
// heap has to stop short of it.
#include <fcntl.h>
#include <ramie/gc/boehm.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdlib>
#include <utility>

namespace ramie::detail {
namespace {

using std::chrono::steady_clock;

constinit std::atomic<steady_clock::time_point> exhausted_until{};
constinit std::atomic<std::size_t> freed_since{0};

// Gives 0 if it cannot tell. It allocates nothing.
std::size_t mapped_bytes() noexcept {
  std::array<char, 32> pages{};
  const int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
  if (file < 0) return 0;
  [[maybe_unused]] const auto count = read(file, pages.data(), pages.size() - 1);
  close(file);
  return std::strtoull(pages.data(), nullptr, 10) * static_cast<std::size_t>(getpagesize());
}

}  // namespace

// The tables take about a twelfth as much as the heap.
void fit_heap_to_limit() noexcept {
  static constinit bool is_capped = false;
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) {
    if (std::exchange(is_capped, false)) GC_set_max_heap_size(0);
    return;
  }
  if (std::getenv("GC_MAXIMUM_HEAP_SIZE") != nullptr) return;
  const std::size_t heap = GC_get_heap_size() + GC_get_unmapped_bytes();
  const std::size_t needed = mapped_bytes() + (heap / 8) + (4 << 20);
  const std::size_t room = limit.rlim_cur - std::min<std::size_t>(needed, limit.rlim_cur);
  GC_set_max_heap_size(heap + (room / 8 * 7));
  is_capped = true;
}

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

void watch_for_exhaustion() noexcept {
  GC_set_on_heap_resize([](GC_word /*size*/) { fit_heap_to_limit(); });
  // That a large block is refused says little about the heap.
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
