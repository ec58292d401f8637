// One run of a pipeline: its fibres, and how they end.
#pragma once

#include <ramie/channels/channel.h>
#include <ramie/channels/detail/channel_watch.h>
#include <ramie/pipeline/detail/part_names.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

namespace ramie::detail {

class chain;
class group;

// The fibres of a pipeline, already joined by channels. Grouping leaves no trace in it, which is
// what makes `|` associative, and it takes no part in a transfer.
//
// A part's exception travels down its output behind its values, by the channel's own rule, and so
// comes out of the sink. The circuit adds only what needs a view of the whole:
//  - The parts before a failed one are cancelled at once, and all that outlast the sink.
//  - A part that is reaped before its input has ended fails with `starved`.
//  - The output of a part that is merely cancelled does not end before the pipeline has.
//  - An exception that comes after its part's output has ended reaches the caller all the same.
class circuit : public seam_allocated {
 public:
  // A fibre that runs a chain, or one part that has a loop of its own.
  struct member {
    template <class T>
    void take_input(const reader<T>& in) noexcept {
      input = channel_address(in);
      reads = channel_watch(core_of(in));
    }

    task<> job{};
    chain* steps = nullptr;  // the job owns it
    // For any other: its entry in `names` if it has one, and its channels as a profile knows them.
    std::optional<std::uint32_t> part{};
    const void* input = nullptr;
    const void* output = nullptr;
    bool must_return = false;  // it can be reaped only inside a user's function
    channel_watch reads{};
    std::vector<channel_watch> writes{};
  };

  static constexpr std::size_t the_sink = SIZE_MAX;  // as the number of a fibre

  circuit() noexcept;
  circuit(const circuit&) = delete;
  circuit& operator=(const circuit&) = delete;
  ~circuit();

  // Adds a fibre that comes before the sink, and gives its number.
  std::size_t add(member feeder);

  // The fibres that are added between these two calls are fed by none that was added before.
  [[nodiscard]] std::size_t begin_branch() noexcept {
    return std::exchange(branch_begins_, feeders_.size());
  }
  void end_branch(std::size_t outer) noexcept { branch_begins_ = outer; }

  [[nodiscard]] bool has_feeders() const noexcept { return !feeders_.empty(); }

  // Runs every part until `last`, the job of `sink`, has ended.
  template <class Result>
  static task<Result> run(std::unique_ptr<circuit> whole, task<Result> last) {
    if (whole->begin()) co_return co_await last;
    std::optional<value_of<Result>> result;
    whole->sink.must_return |= !std::is_void_v<Result>;
    whole->sink.job = task_access::adopt<void>(
        task_access::release(last, destination<value_of<Result>>(result)), nullptr);
    co_await whole->run_fibres();
    if constexpr (!std::is_void_v<Result>) co_return std::move(*result);
  }

  // ---- For its fibres, during run().

  [[nodiscard]] const part_identity& identity_of(std::uint32_t part);
  // That of the part in which the pipeline runs, if there is one.
  [[nodiscard]] const part_identity* outer() const noexcept { return outer_; }

  void stop_parts_before(std::size_t own, const std::exception_ptr& cause) noexcept;
  // An exception is on its way to the sink. It is printed if a cancel keeps it from getting there.
  void note_failure(const std::exception_ptr& error, const channel_watch* on = nullptr) noexcept;
  void note_end() noexcept { demand_.has_sink_ended.store(true, std::memory_order_relaxed); }

  part_names names;
  member sink;

 private:
  class part_fibre;

  struct feeder : member {
    std::size_t branch_begins = 0;  // the fibres from that number up to its own are what feeds it
    fibre_ref running{};
  };

  // Gives whether the whole pipeline is one chain, which the caller's fibre can run by itself.
  [[nodiscard]] bool begin() noexcept;
  task<> run_fibres();
  task<> supervise(fibre_ref last);
  fibre_ref start(member& each, std::size_t number);

  std::vector<feeder> feeders_;
  std::size_t branch_begins_ = 0;
  const part_identity* outer_ = nullptr;
  std::vector<part_identity> identities_;
  group* fibres_ = nullptr;
  std::atomic<std::size_t> feeders_left_{0};
  demand demand_;

  spin_lock lock_;  // guards the rest
  std::exception_ptr under_way_;
  const channel_watch* under_way_on_ = nullptr;
  std::exception_ptr late_;  // from a part whose output had ended
  std::vector<const channel_watch*> held_open_;
};

}  // namespace ramie::detail
