// The step that deals the values of a by_key() to the copies of its stage. Each copy has a buffered
// channel of its own, so that no two share a lock.
//
// If a copy fails, this step is cancelled, and the other copies must have every earlier value. So
// it gathers values only for room that it knows of, and hands over all that it has gathered at one
// stroke, with no wait in between.
#pragma once

#include <ramie/channels/detail/run_transfers.h>
#include <ramie/pipeline/chain/channel_steps.h>
#include <ramie/pipeline/chain/paced_buffer.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

namespace ramie::detail {

template <class Key, class T>
using key_of = std::remove_cvref_t<std::invoke_result_t<Key&, const T&>>;

template <class Key, class T>
class deal_step {
 public:
  using input = T;
  using output = void;
  static constexpr bool waits = true;

  explicit deal_step(Key&& key) : key_(std::move(key)) {}

  // Gives the input of one more copy.
  reader<T> add_copy(std::size_t capacity) {
    auto [out, in] = channel<T>(capacity);
    copies_.push_back(std::make_unique<copy>(std::move(out), capacity));
    ++still_reading_;
    return std::move(in);
  }

  template <class Next>
  RAMIE_INLINE flow push(T&& value, const Next& none) {
    copy& chosen = copy_for(value, none.limit.self);
    if (chosen.room > 0 || find_room(chosen, none.limit.self)) [[likely]] {
      if (chosen.gathered.empty()) owed_.push_back(&chosen);
      chosen.gathered.push_back(std::move(value));
      --chosen.room;
      return flow::more;
    }
    if (!chosen.inlet.has_readers) return flow::more;
    chosen.pace.count(1);
    waits_for_ = &chosen;
    return chosen.inlet.push(std::move(value), none);
  }

  template <class Next>
  flow resume(const Next& none) {
    hand_over(none.limit.self);
    const flow result = waits_for_ != nullptr ? waits_for_->inlet.resume(none) : flow::more;
    return result == flow::done && --still_reading_ > 0 ? flow::more : result;
  }

  void close(const std::exception_ptr& error) noexcept {
    for (const auto& each : copies_) each->inlet.close(error);
  }

  bool may_batch = false;  // otherwise each value is written as it comes

 private:
  // A vector of bool is no run of values.
  static constexpr bool gathers = moves_safely<T> && !std::is_same_v<T, bool>;

  struct copy {
    copy(writer<T> out, std::size_t capacity)
        : pace(*core_of(out), capacity), inlet(std::move(out)) {}

    run_transfers<T> runs(worker& self) const noexcept { return {*core_of(inlet.out), self}; }

    paced_buffer pace;
    write_step<T> inlet;
    std::vector<T> gathered;
    std::size_t room = 0;  // for more to be gathered
  };

  // The standard hash of an integer is that integer, so it is stirred first.
  RAMIE_INLINE copy& copy_for(const T& value, worker& self) try {
    const std::uint64_t hash = std::hash<key_of<Key, T>>()(std::invoke(key_, value));
    return *copies_[(hash * 0x9e37'79b9'7f4a'7c15U >> 32U) * copies_.size() >> 32U];
  } catch (...) {
    hand_over(self);  // a step that throws is not resumed
    throw;
  }

  bool find_room(copy& full, worker& self) {
    if (!may_batch || !gathers) return false;
    hand_over(self);
    full.room = std::min(full.runs(self).room(), full.pace.run_length());
    return full.room > 0;
  }

  void hand_over(worker& self) {
    for (; !owed_.empty(); owed_.pop_back()) {
      copy& each = *owed_.back();
      if constexpr (gathers) each.runs(self).write(each.gathered);
      if (each.pace.count(each.gathered.size())) each.room = 0;
      each.gathered.clear();
    }
  }

  Key key_;
  std::vector<std::unique_ptr<copy>> copies_;
  std::vector<copy*> owed_;  // those that have values gathered
  copy* waits_for_ = nullptr;
  std::size_t still_reading_ = 0;
};

}  // namespace ramie::detail
