// The least that runs the design of Skaller's "Programming Coroutines in C++": heap frames on
// spaghetti stacks, a stack of ready fibres, and channels that pass one untyped word. It has no
// checks, fairness, closing, exceptions or threads, so it shows what those cost ramie.
//
// Requests are served inline, as in ramie, and not handed to the driver loop as in the paper.
#pragma once

#include <cstdint>
#include <utility>

#include "bench/harness/trial.h"

namespace bench::minimal {

class scheduler;

struct frame {
  virtual ~frame() = default;

  // Runs to the next request, and gives that request's result: the frame to resume next.
  virtual frame* resume(scheduler& s) = 0;

  frame* caller = nullptr;
  int pc = 0;
};

struct fibre {
  frame* top;
  fibre* next = nullptr;  // among the ready, or on a channel
  word* slot = nullptr;   // the word that it waits to read or write
};

// A stack of waiting fibres in one word, whose low bit is set if they are writers.
class channel {
 public:
  enum side : std::uint8_t { readers, writers };

  void park(fibre* waiter, side its) {
    waiter->next = first();
    state_ = reinterpret_cast<std::uintptr_t>(waiter) | its;
  }

  // Takes a waiter of that side, or null.
  fibre* take(side wanted) {
    fibre* waiter = first();
    if (waiter == nullptr || (state_ & 1U) != wanted) {
      return nullptr;
    }
    state_ = reinterpret_cast<std::uintptr_t>(waiter->next) | wanted;
    return waiter;
  }

 private:
  [[nodiscard]] fibre* first() const {
    return reinterpret_cast<fibre*>(state_ & ~std::uintptr_t{1});
  }

  std::uintptr_t state_ = 0;
};

// Fibres that are still parked at the end are left to the end of the process.
class scheduler {
 public:
  void add(frame* first) { make_ready(new fibre{first}); }

  void run() {
    for (frame* next = switch_to_ready(); next != nullptr;) {
      next = next->resume(*this);
    }
  }

  frame* read(channel& from, word& into) {
    fibre* writer = from.take(channel::writers);
    if (writer == nullptr) {
      return park(from, channel::readers, into);
    }
    into = *writer->slot;
    make_ready(writer);
    return current_->top;
  }

  frame* write(channel& to, word& value) {
    fibre* reader = to.take(channel::readers);
    if (reader == nullptr) {
      return park(to, channel::writers, value);
    }
    *reader->slot = value;
    return give_way_to(reader);
  }

  frame* spawn(frame* first) { return give_way_to(new fibre{first}); }

  frame* call(frame* callee) {
    callee->caller = std::exchange(current_->top, callee);
    return callee;
  }

  frame* done() {
    delete std::exchange(current_->top, current_->top->caller);
    if (current_->top != nullptr) {
      return current_->top;
    }
    delete current_;
    return switch_to_ready();
  }

 private:
  void make_ready(fibre* f) { f->next = std::exchange(ready_, f); }

  frame* give_way_to(fibre* other) {
    make_ready(std::exchange(current_, other));
    return other->top;
  }

  frame* park(channel& on, channel::side side, word& slot) {
    current_->slot = &slot;
    on.park(current_, side);
    return switch_to_ready();
  }

  frame* switch_to_ready() {
    current_ = ready_;
    if (current_ == nullptr) {
      return nullptr;
    }
    ready_ = current_->next;
    return current_->top;
  }

  fibre* current_ = nullptr;
  fibre* ready_ = nullptr;
};

}  // namespace bench::minimal
