#pragma once

#include <ramie/sim/process.h>

#include <cstddef>
#include <cstdint>
#include <iterator>
#include <memory>
#include <utility>

namespace ramie {
namespace detail {

// A place in a process_queue. One that its member has left stays in the list for as long as an
// iterator is on it, so that the iterator can go on from there.
struct queue_place {
  sim::process member;
  std::uint64_t arrival;
  std::size_t iterators = 0;
  bool is_vacated = false;
};

}  // namespace detail

namespace sim {

// A line of processes. A process is in at most one queue, so putting it in one takes it out of the
// other. Being in a queue has no bearing on being scheduled.
class process_queue {
  using position = detail::process_list::iterator;

 public:
  // A bidirectional iterator that stays valid whatever happens to the queue. It passes over the
  // processes that have left, and those that have entered or entered again since the `begin()` or
  // `end()` that it came from. So a loop may activate the members, even if they change the queue,
  // and visits none twice.
  class iterator {
   public:
    // The standard iterator types.
    using iterator_category = std::bidirectional_iterator_tag;
    using value_type = process;
    using difference_type = std::ptrdiff_t;
    using pointer = const process*;
    using reference = const process&;

    // A default iterator is in no queue, and a copy is at the same place as the original.
    iterator() = default;
    iterator(const iterator& other) noexcept : iterator(other.places_, other.at_, other.latest_) {}
    iterator& operator=(iterator other) noexcept {
      places_.swap(other.places_);
      std::swap(at_, other.at_);
      latest_ = other.latest_;
      return *this;
    }
    ~iterator() {
      if (is_on_a_place() && --at_->iterators == 0 && at_->is_vacated) places_->erase(at_);
    }

    // The process at this place, which must not be the end.
    reference operator*() const noexcept { return at_->member; }
    pointer operator->() const noexcept { return &at_->member; }

    // Whether two iterators are at the same place.
    bool operator==(const iterator& other) const noexcept { return at_ == other.at_; }

    // Moves to the next process, or to the previous one.
    iterator& operator++() noexcept { return *this = neighbour(1); }
    iterator& operator--() noexcept { return *this = neighbour(-1); }
    iterator operator++(int) noexcept { return std::exchange(*this, neighbour(1)); }
    iterator operator--(int) noexcept { return std::exchange(*this, neighbour(-1)); }

   private:
    friend class process_queue;

    iterator(std::shared_ptr<detail::process_list> places, position at,
             std::uint64_t latest) noexcept
        : places_(std::move(places)), at_(at), latest_(latest) {
      if (is_on_a_place()) ++at_->iterators;
    }

    [[nodiscard]] bool is_on_a_place() const noexcept { return places_ && at_ != places_->end(); }
    [[nodiscard]] iterator neighbour(int direction) const noexcept {
      return {places_, seek(*places_, std::next(at_, direction), direction, latest_), latest_};
    }

    std::shared_ptr<detail::process_list> places_;
    position at_;
    std::uint64_t latest_ = 0;  // the last arrival that it sees
  };

  // A queue starts empty, and cannot be copied or moved. Its destructor does `clear()`.
  process_queue() = default;
  process_queue(const process_queue&) = delete;
  process_queue& operator=(const process_queue&) = delete;
  ~process_queue() { clear(); }

  // Whether no process is in it.
  [[nodiscard]] bool empty() const noexcept { return size_ == 0; }

  // How many processes are in it.
  [[nodiscard]] std::size_t size() const noexcept { return size_; }

  // The range of its processes, from front to back.
  [[nodiscard]] iterator begin() const noexcept { return {places_, first(), arrivals_}; }
  [[nodiscard]] iterator end() const noexcept { return {places_, places_->end(), arrivals_}; }

  // The first process, or an empty one if the queue is empty.
  [[nodiscard]] process front() const { return empty() ? process() : first()->member; }

  // The last process, or an empty one if the queue is empty.
  [[nodiscard]] process back() const { return empty() ? process() : *--end(); }

  // Takes the first process out and gives it, or gives an empty one if the queue is empty.
  process pop_front() {
    process oldest = front();
    if (oldest) detail::process_access::find(oldest)->leave_queue();
    return oldest;
  }

  // Puts `member` in front of `place`, an iterator of this queue. Throws `usage_error` if `member`
  // is empty.
  void insert(const iterator& place, const process& member) { insert_at(place.at_, member); }

  // Puts `member` at the back. Throws `usage_error` if it is empty.
  void push_back(const process& member) { insert_at(places_->end(), member); }

  // Puts `member` at the front. Throws `usage_error` if it is empty.
  void push_front(const process& member) { insert_at(places_->begin(), member); }

  // Takes every process out, and activates none.
  void clear() noexcept {
    while (!empty()) detail::process_access::find(first()->member)->leave_queue();
  }

 private:
  friend class detail::process_fibre;

  // The nearest place from `at` on whose member is there, and had arrived by `latest`.
  static position seek(detail::process_list& places, position at, int direction,
                       std::uint64_t latest) noexcept {
    while (at != places.end() && (at->is_vacated || at->arrival > latest)) {
      std::advance(at, direction);
    }
    return at;
  }

  [[nodiscard]] position first() const noexcept {
    return seek(*places_, places_->begin(), 1, arrivals_);
  }

  void insert_at(position place, const process& member) {
    detail::process_fibre& subject = detail::process_access::require(member);
    const auto added = places_->insert(place, {member, ++arrivals_});
    ++size_;
    subject.leave_queue();
    subject.queue = this;
    subject.place_in_queue = added;
  }

  void vacate(position place) noexcept {
    --size_;
    place->is_vacated = true;
    if (place->iterators == 0) places_->erase(place);
  }

  // Iterators share the list, as a process that holds one may be destroyed after the queue.
  std::shared_ptr<detail::process_list> places_ =
      std::allocate_shared<detail::process_list>(detail::seam_allocator<detail::process_list>());
  std::size_t size_ = 0;
  std::uint64_t arrivals_ = 0;
};

}  // namespace sim
}  // namespace ramie
