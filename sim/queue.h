// Bounded queues that can be resized, cut and spliced while they are in use. For anything else a
// channel does the same job faster.
#pragma once

#include <ramie/sim/queue_core.h>

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>

namespace ramie {
namespace sim {

template <class T>
struct queue_ends;
template <class T>
class queue_head;
template <class T>
class queue_tail;

template <class T>
[[nodiscard]] queue_ends<T> queue(std::size_t limit = 10'000, queue_mode mode = queue_mode::wait);
template <class T>
void splice(const queue_head<T>& in, const queue_tail<T>& out);

}  // namespace sim

namespace detail {

// What a head and a tail share. Copies refer to the same end, which goes with the last of them.
template <class T>
class queue_end_ref {
 public:
  // Whether it belongs to a queue: it is not empty, and has not been spliced out.
  explicit operator bool() const noexcept { return end_ && end_->store; }

  // How many items the queue holds. Like `space`, `limit`, `set_limit` and `cut`, it throws
  // `usage_error` if this end belongs to no queue.
  [[nodiscard]] std::size_t size() const { return store().items.size(); }

  // How many more items fit.
  [[nodiscard]] std::size_t space() const { return limit() - std::min(limit(), size()); }

  // The number of items at which the queue is full.
  [[nodiscard]] std::size_t limit() const { return store().limit; }

  // Changes the limit. One below `size()` loses nothing: the queue is full until it has drained.
  void set_limit(std::size_t limit) const {
    store().limit = limit;
    store().settle();
  }

  // This end's mode. Each end has its own.
  [[nodiscard]] sim::queue_mode mode() const { return end()->mode; }

  // Changes this end's mode, also for those who are already waiting at it.
  void set_mode(sim::queue_mode mode) const {
    if (std::exchange(end()->mode, mode) != mode) end_->recall();
  }

  // Cuts the queue at this end, which gets a new, empty queue of the same limit. Gives the two ends
  // of the gap, for a filter to get from `in` and put to `out`. They have this end's mode.
  //
  // Items that are already queued pass through the filter only if the head was cut. The original
  // ends keep working, and `splice` undoes the cut.
  [[nodiscard]] sim::queue_ends<T> cut() const {
    sim::queue_ends<T> gap = sim::queue<T>(limit(), mode());
    queue_end<T>& twin = end_->side == queue_side::head ? *gap.in.end_ : *gap.out.end_;
    auto fresh = twin.detach();
    twin.attach(end_->detach());
    end_->attach(std::move(fresh));
    store().settle();
    return gap;
  }

  // For the library: lets `wait_any` take this end.
  [[nodiscard]] std::shared_ptr<condition> as_condition() const { return end(); }

 protected:
  // For the library: the shared state of this end.
  [[nodiscard]] const std::shared_ptr<queue_end<T>>& end() const {
    if (!end_) misuse("the head or tail is empty: it was moved from, or never given a queue");
    return end_;
  }

  // For the library: the items and the limit.
  [[nodiscard]] queue_store<T>& store() const {
    if (!end()->store) misuse("the head or tail has been spliced out of its queue");
    return *end_->store;
  }

 private:
  friend sim::queue_ends<T> sim::queue<T>(std::size_t, sim::queue_mode);
  friend void sim::splice<T>(const sim::queue_head<T>&, const sim::queue_tail<T>&);

  std::shared_ptr<queue_end<T>> end_;
};

}  // namespace detail

namespace sim {

// The end of a `queue` that items are taken from. Copies refer to the same head, which is destroyed
// with the last of them. A default or moved-from head is empty, and using it throws `usage_error`.
template <class T>
class queue_head : public detail::queue_end_ref<T> {
 public:
  // Awaited, or as an arm of select: gives the oldest item. On an empty queue it does as the mode
  // says, but gives `nullopt` in any mode once the tail is destroyed or this head is spliced out.
  // Throws `usage_error` outside a simulation.
  detail::get_arm<T> get() const { return detail::get_arm<T>(this->end()); }

  // Makes `item` the next that `get()` gives, and gives true. It never waits: on a full queue it
  // leaves `item` alone, and gives false in `refuse` mode or throws `usage_error` in the others.
  bool putback(T&& item) const {
    detail::queue_store<T>& store = this->store();
    if (store.is_full()) {
      if (this->mode() == queue_mode::refuse) return false;
      detail::misuse("putback() found the queue full");
    }
    store.items.push_front(std::move(item));
    store.settle();
    return true;
  }
  bool putback(const T& item) const { return putback(T(item)); }
};

// The end of a `queue` that items are added to. Copies refer to the same tail, which is destroyed
// with the last of them. A default or moved-from tail is empty, and using it throws `usage_error`.
template <class T>
class queue_tail : public detail::queue_end_ref<T> {
 public:
  // Awaited, or as an arm of select: adds `item` and gives true. On a full queue it does as the
  // mode says. It gives false in any mode once the head is destroyed or this tail is spliced out.
  // An rvalue is moved from only if it is added, or if the put is made into a job. Throws
  // `usage_error` outside a simulation.
  detail::put_arm<T> put(T&& item RAMIE_BORROWED) const {
    return {this->end(), std::addressof(item)};
  }
  detail::put_arm<T> put(const T& item) const { return {this->end(), std::in_place, item}; }
};

// The two ends of a queue, as in `auto [out, in] = ramie::sim::queue<int>(10);`.
template <class T>
struct queue_ends {
  queue_tail<T> out;  // for `put()`
  queue_head<T> in;   // for `get()`
};

// Makes a queue of at most `limit` items, with both ends in `mode`. Unlike a channel, it can be
// resized, cut and spliced while it is in use. Those who wait at an end are served in order.
template <class T>
queue_ends<T> queue(std::size_t limit, queue_mode mode) {
  const auto store = std::make_shared<detail::queue_store<T>>(limit);
  queue_ends<T> ends;
  ends.out.end_ = std::make_shared<detail::queue_end<T>>(detail::queue_side::tail, mode);
  ends.in.end_ = std::make_shared<detail::queue_end<T>>(detail::queue_side::head, mode);
  ends.out.end_->attach(store);
  ends.in.end_->attach(store);
  return ends;
}

// Undoes a cut: joins the queue that ends at `in` to the one that starts at `out`, with the limit
// of the first. No queued item is lost or overtaken, even if they then exceed the limit. Afterwards
// `in.get()` gives `nullopt` and `out.put()` gives false, so call it from the filter, when that
// holds no item.
//
// Throws `usage_error` if either end belongs to no queue, or both belong to the same one.
template <class T>
void splice(const queue_head<T>& in, const queue_tail<T>& out) {
  detail::queue_store<T>& upstream = in.store();
  detail::queue_store<T>& downstream = out.store();
  if (&upstream == &downstream) detail::misuse("splice() was given the two ends of one queue");
  for (; !upstream.items.empty(); upstream.items.pop_front()) {
    downstream.items.push_back(std::move(upstream.items.front()));
  }
  downstream.limit = upstream.limit;

  const auto dropped = in.end_->detach();
  const auto joined = out.end_->detach();
  if (upstream.tail != nullptr) upstream.tail->attach(joined);
  in.end_->recall();
  out.end_->recall();
  joined->settle();
}

}  // namespace sim
}  // namespace ramie
