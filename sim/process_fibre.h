// What a process is: a fibre that can have a place in the event list and in one queue.
//
// THE EVENT LIST is the scheduler's timer queue. Its heap has no key between two neighbours, so a
// process that is put before or after another shares that one's entry: they form a *run*, a linked
// list of which only the first is in the heap.
//
// Only a paused process is listed. Simula keeps the running one at the front of the list; here it
// is in front by running, and takes a place only when it gives way.
#pragma once

#include <ramie/rtl/continuation.h>
#include <ramie/rtl/executor/timer_queue.h>
#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/task.h>
#include <ramie/sim/event.h>

#include <list>
#include <string_view>
#include <typeinfo>
#include <vector>

namespace ramie::sim {
class process_queue;
}  // namespace ramie::sim

namespace ramie::detail {

class process_fibre;

// A process's place in the event list.
class notice final : public event {
 public:
  notice(process_fibre& subject, timer_queue& timers) noexcept
      : subject_(&subject), timers_(&timers) {}

  [[nodiscard]] bool is_listed() const noexcept { return is_queued() || earlier_ != nullptr; }
  [[nodiscard]] time_point time() const noexcept { return time_; }
  // The next process in the list, or the first if this one is not listed.
  [[nodiscard]] process_fibre* following() const noexcept;

  // These first take it from where it is. `other` is listed, and is another.
  void list_at(time_point time, bool prior);
  void list_before(notice& other) noexcept;
  void list_after(notice& other) noexcept;

  void unlist() noexcept;

  void happen(worker& self) noexcept override;

 private:
  process_fibre* subject_;
  timer_queue* timers_;
  notice* earlier_ = nullptr;  // its neighbours in its run
  notice* later_ = nullptr;
  time_point time_;
};

// Takes the next event from within a request that leaves the worker free, if the scheduler's loop
// would do just that. It only spares the trip there and back.
void take_next_event(worker& self) noexcept;

// The bottom frame of every process, from which its end can take the next event too.
class process_exit final : public runtime_frame {
 public:
  step resume() override;

 private:
  void dispose_frame() noexcept override {}  // it is a member of its fibre
};

struct queue_place;
using process_list = std::list<queue_place, seam_allocator<queue_place>>;

class process_fibre final : public extended_fibre, private blocker {
 public:
  // Makes a passive process of the calling thread's simulation.
  [[nodiscard]] static process_fibre& make(std::string_view name, task<>&& body);

  // The process that the calling thread is running, or null.
  [[nodiscard]] static process_fibre* running() noexcept {
    fibre* current = current_worker() != nullptr ? current_worker()->running() : nullptr;
    if (current == nullptr || !current->is_extended()) {
      return nullptr;
    }
    auto& full = static_cast<extended_fibre&>(*current);
    return typeid(full) == typeid(process_fibre) ? static_cast<process_fibre*>(&full) : nullptr;
  }

  // References are counted in the fibre's own word. They stay on one thread, so plain stores do.
  void retain() { require_room_for_reference(*this).add_reference_unshared(); }
  void drop() noexcept {
    const std::uint32_t seen = life.load(std::memory_order_relaxed);
    if (is_last_reference(seen) || (seen & unjoined) != 0) return release(*this);
    life.store(seen - one_reference, std::memory_order_relaxed);
  }

  [[nodiscard]] bool is_terminated() const noexcept { return joiners.has_ended(); }
  // It holds or is passive, and nothing else has ended that wait.
  [[nodiscard]] bool is_paused() const noexcept {
    return pause != nullptr && !fibre_of(*pause).is_claimed();
  }
  [[nodiscard]] bool is_scheduled() const noexcept { return is_paused() && turn.is_listed(); }

  // Throws unless a live process belongs to the simulation that `self` runs.
  void require_home(const worker* self) const {
    if (self == nullptr || !self->is_home_of(*this)) [[unlikely]] {
      misuse("a process was used from outside its own simulation");
    }
  }

  // These two end the running process's request by pausing it. In between, the process that is to
  // run next may proceed(), and that may be this one.
  void suspend() noexcept { pause = this; }
  void give_way(worker& self) noexcept {
    pause != nullptr ? self.park_on(*this) : void(self.end_request());
  }
  // Ends the pause of a process that is not listed. It runs next.
  void proceed(worker& self) noexcept;
  // Ends a pause without waking anything.
  void abandon_pause() noexcept;

  void leave_queue() noexcept;
  [[nodiscard]] wait_note pause_note() const noexcept;

  notice turn;
  waiter* pause = nullptr;  // what proceed() wakes: this very fibre, or an arm
  sim::process_queue* queue = nullptr;
  process_list::iterator place_in_queue;

 private:
  process_fibre(std::string_view name, timer_queue& timers)
      : extended_fibre(name), turn(*this, timers) {}

  // A model that has lost a process is wrong from then on.
  [[nodiscard]] bool is_vital() const noexcept override { return true; }

  void withdraw(fibre& sleeper) noexcept override;
  void reissue(worker& self) override {
    suspend();
    give_way(self);
  }
  void describe(const fibre& sleeper, std::vector<wait_note>& notes) const override;

  process_exit exit_;
};

}  // namespace ramie::detail
