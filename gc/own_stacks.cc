// Threads that a collection finds on a stack of the program's own, such as one from makecontext().
//
// libgc scans from a thread's stack pointer to the top of the stack that the thread began on, and
// would crash in between. So for that one collection it is given a top just above the pointer. How
// much of the first stack is in use is unknown, so all of it is scanned.
#include <pthread.h>
#include <ramie/gc/boehm.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <utility>

namespace ramie::detail {
namespace {

struct first_stack {
  void* thread = nullptr;  // libgc's record
  GC_stack_base top{};
  std::byte* limit = nullptr;  // null for the main thread, whose stack is mapped as it grows
};
constinit thread_local first_stack first;

std::size_t page_size() noexcept { return static_cast<std::size_t>(getpagesize()); }

std::byte* page_of(void* address) noexcept {
  return static_cast<std::byte*>(address) -
         (reinterpret_cast<std::uintptr_t>(address) % page_size());
}

bool is_mapped(std::byte* page, void* end) noexcept {
  return msync(page, static_cast<std::size_t>(static_cast<std::byte*>(end) - page), MS_ASYNC) == 0;
}

// Each thread has one on its present stack while the stacks are scanned.
class scan_guard {
 public:
  scan_guard() noexcept {
    if (stack_.thread == nullptr) return;
    std::byte* const here = page_of(this);
    void* const top = stack_.top.mem_base;
    if (here < top && (stack_.limit != nullptr ? here >= stack_.limit : is_mapped(here, top)))
      return;

    // The top of this stack is unknown too. This much holds the registers and the latest calls.
    constexpr std::ptrdiff_t most_scanned = 64 << 10;
    std::byte* end = here;
    while (end - here < most_scanned && peek(end, 0) != peeked::unreadable) end += page_size();
    const GC_stack_base nearby{.mem_base = end};
    GC_set_stackbottom(stack_.thread, &nearby);
    is_away_ = true;
  }
  scan_guard(const scan_guard&) = delete;
  scan_guard& operator=(const scan_guard&) = delete;
  ~scan_guard() {
    if (is_away_) GC_set_stackbottom(stack_.thread, &stack_.top);
  }

  [[nodiscard]] bool is_away() const noexcept { return is_away_; }

  void push_first_stack() const noexcept {
    std::byte* lowest = stack_.limit != nullptr ? stack_.limit : page_of(stack_.top.mem_base);
    while (stack_.limit == nullptr && is_mapped(lowest - page_size(), lowest))
      lowest -= page_size();
    GC_push_all(lowest, stack_.top.mem_base);
  }

  const scan_guard* next_away = nullptr;

 private:
  const first_stack& stack_ = first;
  bool is_away_ = false;
};

// The stopped threads that are away from their first stacks.
constinit std::atomic<const scan_guard*> stopped_away{nullptr};

constinit void (*libgcs_stop_handler)(int, siginfo_t*, void*) = nullptr;

// libgc's handler reports the thread as stopped, and returns after the collection.
void stop_thread(int number, siginfo_t* info, void* context) {
  const int saved = errno;
  scan_guard guard;
  if (guard.is_away()) guard.next_away = stopped_away.exchange(&guard);
  libgcs_stop_handler(number, info, context);
  errno = saved;
}

}  // namespace

void wrap_stop_handler() noexcept {
  struct sigaction action{};
  sigaction(GC_get_suspend_signal(), nullptr, &action);
  libgcs_stop_handler = std::exchange(action.sa_sigaction, stop_thread);
  sigaction(GC_get_suspend_signal(), &action, nullptr);
}

void note_first_stack() noexcept {
  first_stack found;
  found.thread = GC_get_my_stackbottom(&found.top);
  if (gettid() != getpid()) {
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes) != 0) return;
    std::size_t size = 0;
    pthread_attr_getstack(&attributes, reinterpret_cast<void**>(&found.limit), &size);
    pthread_attr_destroy(&attributes);
  }
  first.top = found.top;
  first.limit = found.limit;
  std::atomic_signal_fence(std::memory_order_release);  // the thread may be stopped at any moment
  first.thread = found.thread;
}

void forget_stopped_threads() noexcept { stopped_away = nullptr; }

void push_stacks(GC_push_other_roots_proc libgcs_way) noexcept {
  const scan_guard own;
  if (own.is_away()) own.push_first_stack();
  for (const scan_guard* each = stopped_away; each != nullptr; each = each->next_away) {
    each->push_first_stack();
  }
  libgcs_way();
}

}  // namespace ramie::detail
