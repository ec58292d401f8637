// One stream of values for any number of subscribers.
#pragma once

#include <ramie/channels/channel.h>
#include <ramie/channels/detail/subscription.h>

#include <cstddef>
#include <string_view>
#include <type_traits>
#include <utility>

namespace ramie {

// A broadcast for any mix of schedulers, pools and plain threads.
template <class T>
[[nodiscard]] broadcast<T> shared_broadcast(std::string_view name, std::size_t capacity,
                                            slow_reader policy = slow_reader::wait) {
  return broadcast<T>(true, name, capacity, policy);
}

template <class T>
[[nodiscard]] broadcast<T> shared_broadcast(std::size_t capacity,
                                            slow_reader policy = slow_reader::wait) {
  return shared_broadcast<T>({}, capacity, policy);
}

// A writer whose values go to every subscriber, for the fibres of one scheduler or one pool. Each
// value is stored once, until the last subscriber has read it. When it is closed or its last copy
// goes, subscribers get what they have not read and then the end.
template <class T>
class broadcast : public writer<T> {
  static_assert(std::is_copy_constructible_v<T>,
                "ramie: a broadcast gives each subscriber a copy; send a std::shared_ptr");

 public:
  broadcast() = default;

  // A subscriber may be `capacity` values behind before `policy` applies. `name` appears in
  // reports.
  explicit broadcast(std::size_t capacity, slow_reader policy = slow_reader::wait)
      : broadcast({}, capacity, policy) {}
  broadcast(std::string_view name, std::size_t capacity, slow_reader policy = slow_reader::wait)
      : broadcast(false, name, capacity, policy) {}

  // Gives a reader of what is sent from now on. Copies of it share one subscription, which ends
  // with the last of them.
  [[nodiscard]] reader<T> subscribe() const {
    detail::require_channel(this->core_);
    auto& source = static_cast<detail::hub<T>&>(future_subscribers_.channel());
    return reader<T>(detail::subscription<T>::make(source));
  }

  // write(), by its name for a broadcast. With no subscriber the value is dropped.
  auto send(T&& value) const { return this->write(std::move(value)); }
  auto send(const T& value) const { return this->write(value); }

 private:
  friend broadcast shared_broadcast<T>(std::string_view, std::size_t, slow_reader);

  broadcast(bool shared, std::string_view name, std::size_t capacity, slow_reader policy)
      : writer<T>(*new detail::hub<T>(shared, name, checked(capacity), policy)),
        future_subscribers_(*this->core_) {}

  static std::size_t checked(std::size_t capacity) {
    if (capacity == 0) detail::misuse("a broadcast's capacity must be at least 1, not zero");
    return capacity;
  }

  reader<T> future_subscribers_;  // keeps the hub open while it has none
};

}  // namespace ramie
