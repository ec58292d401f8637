// The one mechanism behind semaphore and mutex.
#pragma once

#include <ramie/rtl/fibre/label.h>
#include <ramie/rtl/wait/wait.h>

#include <cstddef>
#include <memory>
#include <optional>
#include <source_location>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace ramie::detail {

// Some permits, and the fibres that wait for one. A permit that comes back goes straight to the
// oldest waiter that can be claimed, so none is free while a fibre waits, and nobody jumps the
// queue.
//
// Any thread may give a permit back, so every waiter is exposed to other threads. But a wait keeps
// run() going only if the permits have had a second user since they were last all free. A user is a
// pool, or else a thread. A fibre that queued before the second user came is also served before it.
class permit_store {
 public:
  permit_store(std::string_view name, std::size_t count)
      : name_(name), count_(count), free_(count) {}
  virtual ~permit_store() = default;

  [[nodiscard]] bool try_take(std::source_location site) noexcept;
  void give_back() noexcept;

  // The running fibre, if there is one, has moved a permit.
  virtual void note_move() noexcept {}

 protected:
  // These are for a mutex, and are called under `lock_`. `taker` is null on a plain thread.
  virtual void note_taker(const fibre* /*taker*/, std::source_location /*site*/) noexcept {}
  virtual void check_waiter(const fibre& /*waiter*/) const {}
  [[nodiscard]] virtual std::string describe() const;

  // The name in quotes after a space, or nothing.
  [[nodiscard]] static std::string quoted(std::string_view name);

  const label name_;
  spin_lock lock_;

 private:
  friend class permit_arm;

  bool take_locked(std::source_location site) noexcept;
  void note_user() noexcept;

  bool has_second_user_ = false;
  const void* first_user_ = nullptr;
  const std::size_t count_;
  std::size_t free_;
  wait_queue waiters_;
};

// A semaphore's permit, or a mutex's guard. It may outlive either.
class [[nodiscard("it is released at once unless it is kept in a variable")]] permit {
 public:
  // A permit starts empty, and moving it leaves the source empty. Destroying it or assigning to it
  // releases what it holds.
  permit() = default;
  permit(permit&& other) noexcept { *this = std::move(other); }
  permit& operator=(permit&& other) noexcept;
  ~permit() { reset(); }

  // Gives whether it still holds a permit or a lock.
  explicit operator bool() const noexcept { return store_ != nullptr; }

  // Releases what it holds, as the destructor would, and leaves it empty. Any thread may do so.
  void reset() noexcept {
    if (store_ != nullptr) std::exchange(store_, nullptr)->give_back();
  }

 private:
  friend class permit_arm;
  friend class permit_source;

  explicit permit(std::shared_ptr<permit_store> taken_from) noexcept
      : store_(std::move(taken_from)) {}

  std::shared_ptr<permit_store> store_;
};

// An arm that has won owns its permit until result() takes it, so a fibre that is destroyed in
// between gives it back.
class RAMIE_AWAITABLE permit_arm : public awaitable_arm<permit_arm> {
 public:
  using result_type = permit;

  permit_arm(std::shared_ptr<permit_store> store, std::source_location site) noexcept
      : store_(std::move(store)), site_(site) {}
  permit_arm(permit_arm&&) noexcept = default;
  ~permit_arm() {
    if (store_ != nullptr && has_won()) store_->give_back();
  }

  attempt_result attempt(worker& self, wait& parent);
  bool enlist(worker& self) noexcept;
  void withdraw() noexcept;
  [[nodiscard]] bool has_won() const noexcept { return waiter_.has_won(); }
  permit result() noexcept { return permit(std::move(store_)); }
  void describe(std::vector<wait_note>& notes) const;

 private:
  std::shared_ptr<permit_store> store_;
  std::source_location site_;
  arm_waiter waiter_;  // its value points at `site_`
  bool is_outside_ = false;
  mutable std::unique_ptr<std::string> description_;  // what the latest note points at
};

// A counted reference to a store. The store is made through the seam, so that the collector can
// find the waiters of one that nothing else reaches.
class permit_source {
 protected:
  template <class Store, class... Args>
  explicit permit_source(std::in_place_type_t<Store> /*kind*/, Args... args)
      : store_(std::allocate_shared<Store>(seam_allocator<Store>(), args...)) {}

  permit_arm take(std::source_location site) const;
  [[nodiscard]] std::optional<permit> try_take(std::source_location site) const;

 private:
  [[nodiscard]] const std::shared_ptr<permit_store>& store() const;

  std::shared_ptr<permit_store> store_;
};

}  // namespace ramie::detail
