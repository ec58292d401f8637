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

  [[nodiscard]] std::size_t size() const { return store().items.size(); }
  // How many more items fit.
  [[nodiscard]] std::size_t space() const { return limit() - std::min(limit(), size()); }
  [[nodiscard]] std::size_t limit() const { return store().limit; }

  // A limit below size() loses nothing: the queue is full until it has drained.
  void set_limit(std::size_t limit) const {
    store().limit = limit;
    store().settle();
  }

  // Each end has a mode of its own. A change also applies to those who are waiting.
  [[nodiscard]] sim::queue_mode mode() const { return end()->mode; }
  void set_mode(sim::queue_mode mode) const {
    if (std::exchange(end()->mode, mode) != mode) end_->recall();
  }

  // Cuts the queue at this end, which gets a new, empty queue of the same limit. Gives the two ends
  // of the gap, for a filter to get from `in` and put to `out`. They have this end's mode.
  [[nodiscard]] sim::queue_ends<T> cut() const {
    sim::queue_ends<T> gap = sim::queue<T>(limit(), mode());
    queue_end<T>& twin = end_->side == queue_side::head ? *gap.in.end_ : *gap.out.end_;
    auto fresh = twin.detach();
    twin.attach(end_->detach());
    end_->attach(std::move(fresh));
    store().settle();
    return gap;
  }

  // For waitable.
  [[nodiscard]] std::shared_ptr<condition> as_condition() const { return end(); }

 protected:
  [[nodiscard]] const std::shared_ptr<queue_end<T>>& end() const {
    if (!end_) misuse("the head or tail is empty: it was moved from, or never given a queue");
    return end_;
  }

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

template <class T>
class queue_head : public detail::queue_end_ref<T> {
 public:
  // Awaited, or as an arm of select: gives the oldest item. On an empty queue it does as the mode
  // says, but gives nullopt in any mode once the tail has gone or this head is spliced out.
  detail::get_arm<T> get() const { return detail::get_arm<T>(this->end()); }

  // Makes `item` the next to be got. It never waits: on a full queue it gives false in `refuse`
  // mode, throws in the others, and leaves `item` alone.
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

template <class T>
class queue_tail : public detail::queue_end_ref<T> {
 public:
  // Awaited, or as an arm of select: adds `item` and gives true. On a full queue it does as the
  // mode says. It gives false once the head has gone or this tail is spliced out. An rvalue is
  // moved from only if it is added, or if the put is made into a job.
  detail::put_arm<T> put(T&& item RAMIE_BORROWED) const {
    return {this->end(), std::addressof(item)};
  }
  detail::put_arm<T> put(const T& item) const { return {this->end(), std::in_place, item}; }
};

// `auto [out, in] = ramie::sim::queue<int>(10);`
template <class T>
struct queue_ends {
  queue_tail<T> out;
  queue_head<T> in;
};

// A queue of at most `limit` items, with both ends in `mode`.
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
// of the first. No item is lost or overtaken, even if they then exceed the limit.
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
