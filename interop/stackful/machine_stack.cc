#include <pthread.h>
#include <ramie/interop/stackful/machine_stack.h>
#include <ramie/rtl/sync/fork.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>
#include <memory>
#include <mutex>
#include <new>
#include <optional>
#include <utility>

namespace ramie::detail {
namespace {

using stack_memory = machine_stack::memory;

// A frame that is larger than the guard can step over it, so the guard is much more than a page.
constexpr std::size_t guard_size = 256 << 10;

// Room for what the program does not reckon with: the unwinder, a signal's handler, a collection.
constexpr std::size_t reserve = (has_collector ? 96 : 32) << 10;

class out_of_stacks final : public std::bad_alloc {
 public:
  [[nodiscard]] const char* what() const noexcept override {
    return "ramie: there is no machine stack for a stackful::call(): the process has run out of "
           "memory or of mappings; run fewer at once, or raise vm.max_map_count";
  }
};

std::size_t page_size() noexcept { return static_cast<std::size_t>(::getpagesize()); }
std::size_t whole_pages(std::size_t size) noexcept {
  return (size + page_size() - 1) & -page_size();
}

void unmap_stack(stack_memory stack) noexcept {
  if constexpr (has_collector) {
    ::madvise(stack.bytes.data(), stack.bytes.size(), MADV_DONTNEED);  // the heap would keep them
    free_stack_block(*stack.block);
  } else {
    ::munmap(stack.bytes.data() - guard_size, guard_size + stack.bytes.size());
  }
}

std::optional<stack_memory> map_stack(std::size_t size) noexcept {
  stack_memory stack;
  bool is_ready = false;
  if constexpr (has_collector) {
    // A collection that finds a thread on this stack reads upwards, as far as a second guard.
    stack.block = allocate_stack_block(guard_size + size + 2 * page_size());
    if (stack.block == nullptr) return std::nullopt;
    const std::uintptr_t start = whole_pages(reinterpret_cast<std::uintptr_t>(stack.block + 1));
    auto* const guard = reinterpret_cast<std::byte*>(start);
    stack.bytes = {guard + guard_size, size};
    stack.block->top = guard + guard_size + size;
    is_ready = ::mprotect(guard, guard_size, PROT_NONE) == 0 &&
               ::mprotect(stack.block->top, page_size(), PROT_NONE) == 0;
  } else {
    void* const guard = ::mmap(nullptr, guard_size + size, PROT_NONE,
                               MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
    if (guard == MAP_FAILED) return std::nullopt;
    stack.bytes = {static_cast<std::byte*>(guard) + guard_size, size};
    is_ready = ::mprotect(stack.bytes.data(), size, PROT_READ | PROT_WRITE) == 0;
    // Or the first byte that is touched could cost 2 MB.
    ::madvise(stack.bytes.data(), size, MADV_NOHUGEPAGE);
  }
  if (is_ready) return stack;
  unmap_stack(stack);
  return std::nullopt;
}

// The stacks that were used last, oldest first. Nothing tells which of their pages were touched, so
// the latest keep all of them up to a bound, and the others only those at the top. The collector
// counts the whole of a stack as live however few pages it has, so with it the others are freed.
class spare_stacks {
 public:
  std::optional<stack_memory> take(std::size_t size) noexcept {
    const std::lock_guard guard(mutex_);
    for (std::size_t i = count_; i-- > 0;) {
      if (stacks_[i].bytes.size() == size) return remove(i);
    }
    return std::nullopt;
  }

  void keep(stack_memory stack) noexcept {
    const std::size_t size = stack.bytes.size();
    if (size > most_bytes) return unmap_stack(stack);
    const std::lock_guard guard(mutex_);
    while (count_ == stacks_.size() || (has_collector && bytes_ + size > most_bytes))
      unmap_stack(remove(0));
    for (std::size_t i = 0; bytes_ + size > most_bytes; ++i) trim(stacks_[i]);
    stack.is_trimmed = false;
    stacks_[count_++] = stack;
    bytes_ += size;
  }

  void clear() noexcept {
    const std::lock_guard guard(mutex_);
    while (count_ > 0) unmap_stack(remove(count_ - 1));
  }

 private:
  static constexpr std::size_t most_bytes = 32 << 20;
  static constexpr std::size_t top_size = 64 << 10;

  void trim(stack_memory& stack) noexcept {
    if (std::exchange(stack.is_trimmed, true)) return;
    const std::size_t size = stack.bytes.size();
    ::madvise(stack.bytes.data(), size - std::min(size, top_size), MADV_DONTNEED);
    bytes_ -= size;
  }

  stack_memory remove(std::size_t index) noexcept {
    const stack_memory stack = stacks_[index];
    std::shift_left(stacks_.begin() + index, stacks_.begin() + count_, 1);
    stacks_[--count_] = {};
    if (!stack.is_trimmed) bytes_ -= stack.bytes.size();
    return stack;
  }

  std::mutex mutex_;
  std::array<stack_memory, 128> stacks_{};
  std::size_t count_ = 0;
  std::size_t bytes_ = 0;  // of those that are not trimmed
};

constinit spare_stacks spares;

// Another thread may have been changing them.
const after_fork forget_spare_stacks([]() noexcept { std::construct_at(&spares); });

}  // namespace

std::size_t machine_stack::default_size() noexcept {
  std::size_t of_thread = 0;
  if (pthread_attr_t defaults; ::pthread_attr_init(&defaults) == 0) {
    ::pthread_attr_getstacksize(&defaults, &of_thread);
    ::pthread_attr_destroy(&defaults);
  }
  return std::max<std::size_t>(of_thread, 8 << 20);
}

machine_stack::machine_stack(std::size_t size) {
  if (size > std::numeric_limits<std::size_t>::max() / 2) throw out_of_stacks();
  size = whole_pages(size + reserve);
  std::optional<stack_memory> stack = spares.take(size);
  if (!stack) stack = map_stack(size);
  if (!stack) {
    spares.clear();
    stack = map_stack(size);
  }
  if (!stack) throw out_of_stacks();
  memory_ = *stack;
  // What the first frames leave unwritten is scanned too, and old words there would keep garbage.
  if constexpr (has_collector) std::ranges::fill(bytes().last(8 << 10), std::byte{0});
}

machine_stack::~machine_stack() {
  if (bytes().empty()) return;
  note_use_from(bytes().data() + bytes().size());
  spares.keep(memory_);
}

}  // namespace ramie::detail
