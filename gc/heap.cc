// Starts the collector, follows its collections and finishes them.
#include <ramie/gc/boehm.h>
#include <ramie/gc/heap.h>
#include <ramie/gc/object.h>
#include <ramie/rtl/errors.h>
#include <ramie/rtl/sync/fork.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <utility>

namespace ramie {
namespace detail {
namespace {

// Bytes to allocate between collections. libgc makes that a share of the live heap, with which a
// small program would do little but collect.
constexpr std::size_t least_allowance = 4 << 20;
constexpr std::size_t unlimited = std::numeric_limits<std::size_t>::max();
constinit std::atomic<std::size_t> allowance{unlimited};

struct collection {
  std::chrono::steady_clock::time_point began;
  std::size_t fresh_bytes = 0;  // allocated since the one before
  bool claimed_fibres = false;
};

// Guarded by libgc's lock.
constinit collection latest;
constinit gc::heap_figures history;

// Shared by the threads that are destroying objects, so that collect() can wait for them.
constinit std::shared_mutex destroying;
constinit thread_local bool is_destroying = false;

const after_fork forget_other_destroyers([]() noexcept {
  std::construct_at(&destroying);
  if (is_destroying) destroying.lock_shared();
});

std::size_t used_bytes() noexcept { return GC_get_heap_size() - GC_get_free_bytes(); }

// libgc takes the fibres that have just been claimed for live data, and fills whatever heap it has
// before it collects again, so heap and pauses would only ever grow. While a program abandons
// fibres, the pace follows what was in use before it made them.
void set_pace() noexcept {
  const std::size_t older = used_bytes() - std::min(used_bytes(), latest.fresh_bytes);
  allowance.store(latest.claimed_fibres ? std::max(older, least_allowance) : unlimited,
                  std::memory_order_relaxed);
}

void follow_collection(GC_EventType event) noexcept {
  if (event == GC_EVENT_START) {
    latest = {.began = std::chrono::steady_clock::now(), .fresh_bytes = GC_get_bytes_since_gc()};
    empty_keeper();
    fit_heap_to_limit();
  } else if (event == GC_EVENT_PRE_STOP_WORLD) {
    forget_stopped_threads();
  } else if (event == GC_EVENT_MARK_END) {
    latest.claimed_fibres = claim_abandoned_fibres();
    collection_unfinished.store(true, std::memory_order_relaxed);  // restarting publishes it
  } else if (event == GC_EVENT_END) {
    const std::chrono::nanoseconds pause = std::chrono::steady_clock::now() - latest.began;
    ++history.collections;
    history.total_pause += pause;
    history.longest_pause = std::max(history.longest_pause, pause);
    set_pace();
  }
}

std::size_t stress_from_environment() noexcept {
  const char* const text = std::getenv("RAMIE_GC_STRESS");
  if (text == nullptr || *text == '\0') return 0;
  std::size_t period = 0;
  const auto [rest, error] = std::from_chars(text, text + std::strlen(text), period);
  if (error != std::errc() || *rest != '\0') {
    fatal_misuse("RAMIE_GC_STRESS must be the number of allocations between collections, or 0");
  }
  return period;
}

// The collector's own frames will lie here, and what they leave unwritten is scanned.
[[gnu::noinline]] void wipe_dead_stack() noexcept {
  std::array<std::byte, 8 << 10> dead;
  explicit_bzero(dead.data(), dead.size());
}

void collect_now() noexcept {
  wipe_dead_stack();
  GC_gcollect();
}

// Any allocation starts the collector, but a thread may come first that the C library starts.
// And libgc must have its handlers for fork() in place before ramie adds its own.
[[gnu::constructor(101)]] void start_before_main() noexcept { register_thread(); }

}  // namespace

void start_collector() noexcept {
  static constinit bool started = false;
  if (started) return;
  started = true;
  GC_set_all_interior_pointers(1);
  GC_set_finalize_on_demand(1);
  GC_set_java_finalization(1);  // what an object points at is not freed before its destructor runs
  GC_set_handle_fork(1);
  GC_set_no_dls(1);         // modules.cc scans them
  GC_set_markers_count(1);  // a program gets no threads that it did not ask for with GC_MARKERS
  GC_set_min_bytes_allocd(least_allowance);
  start_libgc_for_threads();
  GC_set_warn_proc(GC_ignore_warn_proc);  // it would warn of the keeper's cycle
  add_modules_to_roots();
  wrap_stop_handler();
  watch_for_exhaustion();
  start_seam();
  start_stack_blocks();
  start_keeper();
  GC_set_on_collection_event(follow_collection);
  stress_period.store(stress_from_environment(), std::memory_order_relaxed);
}

void keep_pace() noexcept {
  if (GC_get_bytes_since_gc() <= allowance.load(std::memory_order_relaxed)) return;
  // Of several threads that come here at once, one collects.
  if (allowance.exchange(unlimited, std::memory_order_relaxed) != unlimited) collect_now();
}

void apply_stress(std::size_t period) noexcept {
  static constinit thread_local std::size_t allocations = 0;
  if (++allocations % period == 0) collect_now();
}

void finish_collection() noexcept {
  collection_unfinished.store(false, std::memory_order_relaxed);
  // Waits for the collection to end, if it has only restarted the threads so far.
  between_collections([] {});
  release_abandoned_fibres();
  if (std::exchange(is_destroying, true)) return;  // the outer call will come to the rest
  const std::shared_lock guard(destroying);
  GC_invoke_finalizers();
  is_destroying = false;
}

std::uint64_t collections_so_far() noexcept { return gc::figures().collections; }

}  // namespace detail

void gc::collect() noexcept {
  if (!detail::thread_is_registered) detail::register_thread();
  detail::collect_now();
  detail::finish_collection();
  if (!detail::is_destroying) const std::lock_guard wait_for_others(detail::destroying);
}

gc::heap_figures gc::figures() noexcept {
  detail::start_collector();
  heap_figures result;
  detail::between_collections([&] {
    result = detail::history;
    result.heap_bytes = GC_get_heap_size();
    result.used_bytes = detail::used_bytes();
  });
  return result;
}

std::size_t gc::set_stress(std::size_t period) noexcept {
  detail::start_collector();
  return detail::stress_period.exchange(period, std::memory_order_relaxed);
}

}  // namespace ramie
