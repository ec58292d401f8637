// How a fibre that nothing can reach is ended.
//
// 1. A collection has marked what is reachable, and every other thread is still stopped. A fibre
//    that is on a registry but not marked is in no thread's hands, so it is claimed and cancelled
//    on the spot. All of them are, at one instant: no destructor can wake one that is still to go,
//    and a report or a shutdown that comes by its registry sees a fibre which someone else will
//    wake.
// 2. The same collection marks them after all, through the keeper. Whatever their frames point at
//    is thus whole, and no object's destructor runs before that of a frame which refers to it.
// 3. Outside the collector, some thread takes all of them out of their queues, which nothing else
//    can reach until one of them is woken, and only then wakes them.
// 4. Each is destroyed by its own executor, as any cancelled fibre is.
//
// A fibre's joiners, parent and children all reach it and are reached from it, so they go together,
// and cancellation already puts children first.
#include <ramie/gc/boehm.h>
#include <ramie/gc/object.h>
#include <ramie/rtl/errors.h>
#include <ramie/rtl/executor/directory.h>
#include <ramie/rtl/sync/fork.h>
#include <ramie/rtl/worker/inbox.h>
#include <ramie/rtl/worker/worker.h>

#include <utility>

namespace ramie::detail {
namespace {

// After marking, libgc marks onward from each unmarked object that has an ordered finalizer, and
// never finalizes one that reaches itself. This is such an object, made unmarked each time.
struct keeper {
  keeper* self = this;
  fibre* claimed = nullptr;
  fibre* spared = nullptr;  // not waiting, so the program has hidden whatever will run them
};

// Both change only under libgc's lock. The lists go through `registration.next_unreached`.
constinit keeper* the_keeper = nullptr;
constinit std::atomic<fibre*> claimed{nullptr};  // between steps 1 and 3

void claim_if_abandoned(fibre& subject) noexcept {
  if (GC_is_marked(GC_base(&subject)) != 0) return;
  if (subject.is_waiting()) subject.unmark_leased();  // a stopped thread cannot be waited for
  if (subject.is_waiting() && subject.mark_cancelled()) {
    subject.life.fetch_or(fibre::collected, std::memory_order_relaxed);
    subject.registration.next_unreached = claimed.exchange(&subject, std::memory_order_relaxed);
  } else {
    subject.registration.next_unreached = std::exchange(the_keeper->spared, &subject);
  }
}

}  // namespace

void start_keeper() noexcept {
  void* const place = GC_malloc(sizeof(keeper));
  if (place == nullptr) fatal_misuse("there is no memory to start the collector");
  the_keeper = ::new (place) keeper;
  GC_register_finalizer(the_keeper, [](void*, void*) {}, nullptr, nullptr, nullptr);
}

void empty_keeper() noexcept { the_keeper->claimed = the_keeper->spared = nullptr; }

bool claim_abandoned_fibres() noexcept {
  directory::visit_all_fibres(claim_if_abandoned);
  the_keeper->claimed = claimed.load(std::memory_order_relaxed);
  GC_clear_mark_bit(the_keeper);
  return the_keeper->claimed != nullptr;
}

void release_abandoned_fibres() noexcept {
  // Whoever returns from here may go on to destroy things, so step 3 is over on other threads too.
  const auto lock = lock_process();
  if (claimed.load(std::memory_order_relaxed) == nullptr) return;
  fibre* next = nullptr;
  // Step 2 goes on after the threads have been restarted.
  between_collections([&] { next = claimed.exchange(nullptr, std::memory_order_relaxed); });

  fibre_queue withdrawn;
  while (next != nullptr) {
    fibre& subject = *next;
    next = std::exchange(subject.registration.next_unreached, nullptr);
    if (subject.home->owner().mail->is_left_behind()) continue;
    subject.abandon_wait();
    withdrawn.push_first(subject);
  }
  wake_all(withdrawn);
}

}  // namespace ramie::detail
