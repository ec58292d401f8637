// The values of a broadcast that some subscriber has not read yet.
#pragma once

#include <ramie/rtl/frame/destination.h>
#include <ramie/rtl/memory/memory.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

namespace ramie::detail {

// A list that holds each value once, and ends in an empty node for the next. A node counts the
// cursors that stand on it, and goes when it is the first and has none. No operation visits the
// cursors: one that has been overtaken finds that out from its position. The owner provides the
// exclusion.
template <class T>
class backlog {
  struct node : seam_allocated {
    node* next = nullptr;
    std::size_t cursors = 0;
    std::optional<T> value;
  };

 public:
  struct cursor {
    node* place = nullptr;  // dangles while the cursor is overtaken
    std::uint64_t position = 0;
  };

  // Values that are no longer wanted. Their destructors may use the broadcast, so the caller keeps
  // this until it has let go of that.
  class rubbish {
   public:
    rubbish() = default;
    rubbish(const rubbish&) = delete;
    rubbish& operator=(const rubbish&) = delete;
    RAMIE_INLINE ~rubbish() {
      while (first_ != nullptr) delete std::exchange(first_, first_->next);
    }

    node& add(node& spent) noexcept {
      spent.next = std::exchange(first_, &spent);
      return spent;
    }

    // A node with no destructor to run is used again. So a sender of plain values who has waited
    // for room needs no memory, and its request need not check for an exception.
    RAMIE_INLINE std::unique_ptr<node> fresh_node() {
      if (!std::is_trivially_destructible_v<T> || first_ == nullptr)
        return std::make_unique<node>();
      std::unique_ptr<node> used(std::exchange(first_, first_->next));
      used->next = nullptr;
      return used;
    }

   private:
    node* first_ = nullptr;
  };

  backlog() = default;
  backlog(const backlog&) = delete;
  backlog& operator=(const backlog&) = delete;
  ~backlog() { delete last_; }  // every cursor has left, so there is no other

  [[nodiscard]] std::size_t size() const noexcept { return end_ - begin_; }
  [[nodiscard]] std::uint64_t pushed() const noexcept { return end_; }
  // How many values have come that `reader` has not passed, and how many of those are gone.
  [[nodiscard]] std::uint64_t ahead_of(const cursor& reader) const noexcept {
    return end_ - reader.position;
  }
  [[nodiscard]] std::uint64_t lost_by(const cursor& reader) const noexcept {
    return reader.position < begin_ ? begin_ - reader.position : 0;
  }

  // It has not been overtaken, and is not at the end.
  [[nodiscard]] bool has_value_for(const cursor& reader) const noexcept {
    return reader.position - begin_ < size();
  }
  // It stands alone on the oldest value.
  [[nodiscard]] bool is_last_behind(const cursor& reader) const noexcept {
    return reader.position == begin_ && first_->cursors == 1;
  }

  [[nodiscard]] cursor add_cursor() noexcept {
    ++last_->cursors;
    return {last_, end_};
  }
  void remove_cursor(const cursor& reader, rubbish& spent) noexcept {
    --reader.place->cursors;
    trim(spent);
  }
  // For a cursor that drop_first() has carried along.
  void catch_up(cursor& reader) const noexcept { reader = {first_, begin_}; }

  // If this throws, nothing has changed.
  RAMIE_INLINE void push(T& value, rubbish& spent) {
    std::unique_ptr<node> fresh = spent.fresh_node();
    last_->value.emplace(std::move(value));
    last_ = last_->next = fresh.release();
    ++end_;
    trim(spent);
  }

  // Gives a copy of the next value, or the value itself to its last reader. If this throws, the
  // cursor has not moved.
  RAMIE_INLINE void read(cursor& reader, destination<T> target, rubbish& spent) {
    node& here = *reader.place;
    if constexpr (!std::is_trivially_destructible_v<T>) {
      if (T* replaced = target.present()) spent.add(*new node).value.emplace(std::move(*replaced));
    }
    if (moves_safely<T> && is_last_behind(reader)) {
      target.put(std::move(*here.value));
    } else if (target.optional) {
      static_cast<std::optional<T>*>(target.address)->emplace(std::as_const(*here.value));
    } else {
      target.put(T(std::as_const(*here.value)));
    }
    --here.cursors;
    ++here.next->cursors;
    reader = {here.next, reader.position + 1};
    trim(spent);
  }

  // Overtakes the cursors on the oldest value. They then count as on the next, or not at all.
  void drop_first(bool carries_cursors, rubbish& spent) noexcept {
    const std::size_t overtaken = std::exchange(first_->cursors, 0);
    if (carries_cursors) first_->next->cursors += overtaken;
    trim(spent);
  }

 private:
  void trim(rubbish& spent) noexcept {
    for (; first_ != last_ && first_->cursors == 0; ++begin_) {
      spent.add(*std::exchange(first_, first_->next));
    }
  }

  node* first_ = new node;
  node* last_ = first_;
  std::uint64_t begin_ = 0;  // the positions of those two
  std::uint64_t end_ = 0;
};

}  // namespace ramie::detail
