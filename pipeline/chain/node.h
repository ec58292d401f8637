// A chain is neighbouring ready-made parts that run as one loop. This is what its loop sees of
// each.
//
// The first node is the head, which makes values, and the last takes them in. A value goes down the
// chain by nested calls of push(). No node can wait there, so one that has to wait, or has more to
// give than is wanted now, keeps that and answers `paused`. The loop then calls resume() on the
// nodes from the last back to the head, and so each goes on only when all after it have caught up.
#pragma once

#include <ramie/pipeline/chain/interruption.h>
#include <ramie/rtl/task.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <typeinfo>
#include <utility>

namespace ramie::detail {

enum class flow : std::uint8_t {
  more,    // another value may come
  paused,  // the value has been taken, but no other may come until the loop has resumed the nodes
  done,    // no more values are wanted or, from a head, there are none
  // Only resume() gives these two.
  waiting,   // it has made a request or a call, and the loop has to suspend
  recalled,  // the parts have been spread over several fibres, and are to become one loop again
  relays,    // only within a line: its relay is to take over
};

// For resume(): the loop does `job`, and then resumes the nodes again.
inline flow wait_in(task<> job, worker& self) noexcept {
  self.call(task_access::release(job));
  return flow::waiting;
}

// Limits how long a chain runs before its fibre goes back to the worker. Each value counts as a
// request, so a chain is cancelled, timed out and made to take turns as any other fibre is.
class meter {
 public:
  meter(worker& self, int most_values) noexcept
      : self(self), running_(*self.running()), allowed_(std::max(1, most_values)) {}

  // Calls `one()`, which gives a flow, for as long as `has_next()`. Gives `more` if that has run
  // out.
  template <class HasNext, class One>
  RAMIE_INLINE flow repeat(HasNext has_next, One one) {
    const int allowed = allowed_ - spent;
    int count = 0;
    flow result = flow::more;
    while (has_next()) {
      result = one();
      ++count;
      if (result != flow::more) [[unlikely]]
        break;
      if (count >= allowed || self.this_turn().was_ended() || running_.is_cancelled())
          [[unlikely]] {
        result = flow::paused;
        break;
      }
    }
    spent += count;
    last_run = count;
    return result;
  }

  worker& self;
  int spent = 0;
  int last_run = 0;  // how many values the outermost loop has made

 private:
  const fibre& running_;
  const int allowed_;
};

// What has to be known of a type in order to keep its values in a batch.
struct value_kind {
  std::size_t size;
  std::size_t alignment;
  void (*move)(void* from, void* to);
  void (*destroy)(void* first, std::size_t count) noexcept;
  const std::type_info* type;
};

template <class T>
inline constexpr value_kind value_kind_of{
    sizeof(T), alignof(T),
    [](void* from, void* to) { ::new (to) T(std::move(*static_cast<T*>(from))); },
    [](void* first, std::size_t count) noexcept { std::destroy_n(static_cast<T*>(first), count); },
    &typeid(T)};

// Values that lie side by side.
struct value_run {
  std::byte* first = nullptr;
  std::size_t count = 0;
};

// Stops whatever feeds a part that has failed, at once, with the exception as the cause.
using upstream_stop = std::function<void(const std::exception_ptr&)>;

class diversion;
class lane_work;

// What a line asks of a relay (relay.h).
struct relay_job {
  void* reading = nullptr;  // the read_step and the write_step, where the steps need them
  void* writing = nullptr;
  int most = 0;  // it gives `paused` after this many values
  int values = 0;
  bool is_writing = false;  // if it has ended: that was the write's doing
};

class node : public seam_allocated {
 public:
  // Values of `part` for a node that only joins the chain to a channel or to another chain, and for
  // one that works for the part in which its pipeline runs.
  static constexpr std::uint32_t glue = UINT32_MAX;
  static constexpr std::uint32_t unnamed = glue - 1;

  node() = default;
  node(const node&) = delete;
  node& operator=(const node&) = delete;
  virtual ~node() = default;

  // Takes a value, which it may move from.
  virtual flow push(void* /*value*/, meter& /*limit*/) { return flow::done; }
  // Takes values off the front of `values` until it pauses. Gives `more` if it has taken them all.
  virtual flow feed(value_run& /*values*/, meter& /*limit*/) { return flow::done; }
  // Goes on with what it has kept. Gives `more` once it has caught up, which a head never has.
  virtual flow resume(meter& /*limit*/) { return flow::more; }
  // Its input has ended, cleanly or not, so it passes on what it holds. It is resumed afterwards.
  virtual flow finish(bool /*has_failed*/, meter& /*limit*/) { return flow::more; }

  // For the first and the last node. The task that runs the chain, with anything that has to run
  // beside it; and the news that the chain is over.
  virtual task<> around(task<> job) { return job; }
  virtual void close(const std::exception_ptr& /*error*/) noexcept {}

  // Gives a value to the next node, or straight to its batch if that has lent some room.
  template <class T>
  RAMIE_INLINE flow emit(T& value, meter& limit) {
    if (room == room_end) return next->push(std::addressof(value), limit);
    ::new (static_cast<void*>(room)) T(std::move(value));
    room += sizeof(T);
    return room == room_end ? flow::paused : flow::more;
  }

  // Runs this node and its members between channels. It is null if it cannot.
  task<flow> (*relay)(node& self, relay_job& job) = nullptr;
  void* channel_step = nullptr;  // its step, if that reads or writes a channel

  node* next = nullptr;
  node* earlier_resumable = nullptr;  // in its line, and not the head
  std::byte* room = nullptr;
  std::byte* room_end = nullptr;
  const value_kind* output = nullptr;  // null for the last node
  lane_work* lanes = nullptr;          // if several of its calls may be under way at once
  diversion* side = nullptr;           // if it sends some values to another sink
  interruption** stop = nullptr;       // where a head that can be interrupted is told of that
  const void* channel = nullptr;       // for glue: what a profile knows its other side by
  std::uint32_t part = glue;           // its entry in the pipeline's part_names
  bool resumes = false;                // whether resume() does anything
  bool commits = false;                // these three are as in segment.h
  bool leaves_rest = false;
  bool takes_prefix = false;
  bool is_spread = false;  // the next node may be running on another fibre
  bool has_ended = false;  // it has answered `done` or thrown
  bool is_member = false;  // of an earlier node, and so not to be deleted

 protected:
  // feed(), for a node that takes each value, of `size` bytes, with `take`.
  template <class Take>
  RAMIE_INLINE static flow feed_each(value_run& values, std::size_t size, meter& limit, Take take) {
    value_run left = values;
    const auto one = [&]() RAMIE_INLINE_LAMBDA {
      --left.count;
      return take(std::exchange(left.first, left.first + size));
    };
    const flow result = limit.repeat([&]() RAMIE_INLINE_LAMBDA { return left.count > 0; }, one);
    values = left;
    return result;
  }

  // Does `action`, and notes if that ends this node. An ending passes back through every node
  // before it, so the last one that has ended is where it began.
  template <class Action>
  RAMIE_INLINE flow noting_end(Action action) {
    struct mark {
      RAMIE_INLINE ~mark() {
        if (has_ended != nullptr) *has_ended = true;
      }
      bool* has_ended;
    } unless_it_goes_on{&has_ended};
    const flow result = action();
    if (result != flow::done) unless_it_goes_on.has_ended = nullptr;
    return result;
  }
};

}  // namespace ramie::detail
