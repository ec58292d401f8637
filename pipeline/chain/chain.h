// Neighbouring ready-made parts, and the fibre that runs them.
//
// A chain runs as one loop (line.h). On a pool it is spread when that pays (pace.h): as a rule each
// part then has a fibre of its own, and a parallel part its lanes, with conveyors between them. It
// goes back and forth between the two at points where no value is on its way.
#pragma once

#include <ramie/pipeline/chain/interruption.h>
#include <ramie/pipeline/chain/relay.h>
#include <ramie/pipeline/detail/part_identity.h>

#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <span>
#include <vector>

namespace ramie::detail {

class circuit;
class line;
struct parallel_link;
class spread_policy;

class chain : public seam_allocated {
 public:
  // `may_run_ahead` is that of the head.
  chain(circuit& whole, bool may_run_ahead);
  chain(const chain&) = delete;
  chain& operator=(const chain&) = delete;
  ~chain();

  // Adds steps at the end, and gives the last one's node.
  template <class First, class... Later>
  node& add(placed<First>& first, placed<Later>&... later) {
    make_room(1 + sizeof...(Later));
    if constexpr (sizeof...(Later) == 0) {
      auto* const made = new step_node<First>(first);
      offer_relay(*made);
      nodes_.push_back(made);
    } else {
      auto* const made = new segment<First, Later...>(first, later...);
      offer_relay(*made);
      nodes_.push_back(made);
      made->for_each_later([&](node& member) {
        member.is_member = true;
        nodes_.push_back(&member);
      });
    }
    return *nodes_.back();
  }

  // A value goes down a chain by nested calls, so one that a loop puts together has to be cut.
  [[nodiscard]] bool is_full() const noexcept { return nodes_.size() >= 32; }

  // Makes `before` a fibre of the pipeline that feeds a parallel part, and gives the chain that
  // takes that part's results. This is for a part that always has its lanes.
  static std::unique_ptr<chain> through_lanes(std::unique_ptr<chain> before,
                                              std::unique_ptr<lane_work> work, std::uint32_t part);

  // Before run(), unless it is the whole pipeline. Gives what its fibre is to be known as, or null
  // if that works for the part in which the pipeline runs.
  [[nodiscard]] std::unique_ptr<part_identity> prepare_fibre(std::size_t number);

  // Runs it to the end, and throws the exception that it ends with, unless a parallel part has
  // taken that.
  template <class Result>
  static task<Result> run(std::unique_ptr<chain> given, [[maybe_unused]] Result* result) {
    const std::unique_ptr<chain> owned = std::move(given);
    task<> job = owned->start();
    co_await job;
    if constexpr (!std::is_void_v<Result>) co_return std::move(*result);
  }

  [[nodiscard]] bool begins_with_source() const noexcept {
    return !before_ && nodes_.front()->channel == nullptr;
  }

  // Whether its last node may gather values until the line pauses.
  [[nodiscard]] bool may_batch() const noexcept { return may_run_ahead_ || before_; }

  // From another fibre, while it runs: has its input fail with `cause`. A source in the chain
  // that is not waiting is not told, so some step has to throw that too when it is next resumed.
  void interrupt(const std::exception_ptr& cause) noexcept;

  bool is_last = false;  // it has the pipeline's sink

 private:
  struct station;

  void make_room(std::size_t more);
  [[nodiscard]] std::unique_ptr<part_identity> identity_of(
      std::span<node* const> some, std::uint32_t neighbour = node::glue) const;
  task<> start();
  task<> run_phases();
  task<bool> run_spread(spread_policy* policy);
  static task<> run_feeder(std::unique_ptr<chain> owned);
  void stop_earlier_fibres(const std::exception_ptr& cause) noexcept;
  void stop_input(const std::exception_ptr& cause) noexcept;

  circuit& whole_;
  const bool may_run_ahead_;
  std::size_t number_;         // of its fibre in the circuit
  std::exception_ptr error_;   // that it has ended with
  interruption interruption_;  // empty unless its head needs it
  // The parallel parts that it takes from and feeds, if any. They outlast the nodes.
  std::shared_ptr<parallel_link> before_;
  std::shared_ptr<parallel_link> after_;
  std::vector<node*, seam_allocator<node*>> nodes_;
};

}  // namespace ramie::detail
