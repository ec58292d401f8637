// The sink of a divert() while its pipeline runs.
//
// It is a pipeline of its own, which reads a rendezvous channel that the divert's step writes. Only
// a cancel of the whole pipeline cancels it. Whatever else happens, it gets every value that has
// been diverted, and then an ending:
//  - If the step's input ends cleanly, the step ends the channel and waits for the sink.
//  - Otherwise the circuit ends the channel as its own sink has ended. A failure that is dropped,
//    because that sink stops before it, must not reach this one either. One that a later
//    part catches has cut this input short all the same.
#pragma once

#include <ramie/channels/detail/channel_watch.h>
#include <ramie/pipeline/detail/part_identity.h>
#include <ramie/rtl/handle.h>
#include <ramie/rtl/task.h>

#include <atomic>
#include <cstdint>
#include <exception>
#include <memory>

namespace ramie::detail {

class chain;

class diversion {
 public:
  // `input` is the channel, and `part` the divert's entry in the pipeline's part_names.
  diversion(channel_watch input, std::uint32_t part) noexcept;
  diversion(const diversion&) = delete;
  diversion& operator=(const diversion&) = delete;
  ~diversion();

  // Does `job`. If that throws anything but the failure of its input, the chain is interrupted.
  static task<> run(std::shared_ptr<diversion> self);

  // The chain that has the step, or null once that is about to go.
  void set_chain(chain* steps) noexcept;

  // The first ending stands.
  void end_input(const std::exception_ptr& error) const noexcept { input_.fail(error); }

  // The sink's own exception, if it has thrown. Acquire pairs with the release in run().
  [[nodiscard]] std::exception_ptr error() const noexcept {
    return has_failed_.load(std::memory_order_acquire) ? error_ : nullptr;
  }
  // Returns once the sink has, and throws its exception.
  task<> join();

  const std::uint32_t part;
  task<> job;              // the sink's pipeline
  part_identity known_as;  // the divert; its circuit sets these two when it starts the sink
  handle<> running;

 private:
  const channel_watch input_;
  std::atomic<bool> has_failed_{false};
  std::exception_ptr error_;

  spin_lock lock_;  // guards the rest
  chain* chain_ = nullptr;
  wait_queue joiners_;
};

}  // namespace ramie::detail
