// The nodes that join a chain to a conveyor.
#pragma once

#include <ramie/pipeline/chain/conveyor.h>

#include <memory>
#include <optional>

namespace ramie::detail {

// A wait for a conveyor's bell, made from resume().
using bell_wait = std::optional<first_of<arm_order::as_listed, conveyor::bell_arm>>;

// Lends the node `before` it room in the conveyor, and publishes what that has put there whenever
// the chain pauses. Unless `may_batch`, the room is for one value.
class loader final : public node {
 public:
  loader(conveyor& belt, node& before, bool may_batch) noexcept;
  ~loader() override;

  flow feed(value_run& values, meter& limit) override;
  flow resume(meter& limit) override;
  void close(const std::exception_ptr& error) noexcept override { belt_.end(error, false); }

 private:
  conveyor& belt_;
  node& before_;
  const bool may_batch_;
  const std::byte* lent_ = nullptr;  // the start of the room
  bell_wait wait_;
};

// The head that takes a conveyor's values.
class unloader final : public node {
 public:
  explicit unloader(conveyor& belt) noexcept;

  flow resume(meter& limit) override;
  void close(const std::exception_ptr& /*error*/) noexcept override { belt_.stop(); }

 private:
  conveyor& belt_;
  value_run left_;
  bell_wait wait_;
};

}  // namespace ramie::detail
