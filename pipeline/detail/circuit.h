// One run of a pipeline: its fibres, and how they end.
#pragma once

#include <ramie/channels/channel.h>
#include <ramie/channels/detail/channel_watch.h>
#include <ramie/pipeline/chain/node.h>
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
class diversion;
class group;

// The fibres of a pipeline, already joined by channels. Grouping leaves no trace in it, which is
// what makes `|` associative, and it takes no part in a transfer.
//
// A part's exception travels down its output behind its values, by the channel's own rule, and so
// comes out of the sink. The circuit adds only what needs a view of the whole:
//  - The parts before a failed one are cancelled at once, and all that outlast the sink.
//  - A part that is reaped before its input has ended fails with `starved`.
//  - The output of a part that is merely cancelled does not end before the pipeline has.
//  - An exception that comes after its part's output has ended reaches the caller all the same, as
//    does that of a diverted sink. A sink that would replace a file, or end a channel, waits to
//    hear of it.
//
// A diverted sink (diversion.h) has to finish when the parts are stopped. So does that of a
// pipeline within a merge or a tee, although that whole pipeline is cancelled then. Each is
// therefore a child of the outermost circuit, the host, which stops its parts one by one and leaves
// those alone.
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

  // What feeds a fibre: those from number `begins` up to its own, and any trunk.
  struct branch {
    std::size_t begins = 0;
    std::optional<std::size_t> trunk{};
  };

  static constexpr std::size_t the_sink = SIZE_MAX;  // as the number of a fibre

  circuit() noexcept;
  circuit(const circuit&) = delete;
  circuit& operator=(const circuit&) = delete;
  ~circuit();

  // Adds a fibre that comes before the sink, and gives its number.
  std::size_t add(member feeder);

  void add(std::shared_ptr<diversion> side) { diversions_.push_back(std::move(side)); }

  // The fibres that are added between these two calls are fed by none that was added before, except
  // by the fibre `trunk` and whatever feeds that.
  [[nodiscard]] branch begin_branch(std::optional<std::size_t> trunk = std::nullopt) noexcept {
    return std::exchange(branch_, {feeders_.size(), trunk});
  }
  void end_branch(const branch& outer) noexcept { branch_ = outer; }

  // It runs within a ready-made part of another pipeline, as that part's branch `number` if not 0.
  void nest(std::size_t number) noexcept {
    names.set_branch(number);
    is_nested_ = true;
  }
  // The same for a branch that takes that part's input, as those of a tee do.
  void nest_as_outlet(std::size_t number) noexcept {
    nest(number);
    is_outlet_ = true;
  }
  // It is the diverted sink of that part.
  void run_beside(const part_identity& divert) noexcept {
    names.set_branch(0);
    outer_ = &divert;
    is_outlet_ = true;
  }

  // Gives a function that stops the fibre `number` and all that feed it, for use during run().
  [[nodiscard]] upstream_stop stopper_from(std::size_t number);

  [[nodiscard]] bool has_feeders() const noexcept { return !feeders_.empty(); }

  // Runs every part until `last`, the job of `sink`, has ended.
  template <class Result>
  static task<Result> run(std::unique_ptr<circuit> whole, task<Result> last) {
    if (whole->begin()) co_return co_await last;
    std::optional<value_of<Result>> result;
    whole->sink.must_return |= !std::is_void_v<Result>;
    whole->sink.job = task_access::adopt<void>(
        task_access::release(last, destination<value_of<Result>>(result)), nullptr);
    co_await whole->run_all();
    whole->throw_any_failure();
    if constexpr (!std::is_void_v<Result>) co_return std::move(*result);
  }

  // ---- For its fibres, during run().

  [[nodiscard]] const part_identity& identity_of(std::uint32_t part);
  // That of the part in which the pipeline runs, if there is one.
  [[nodiscard]] const part_identity* outer() const noexcept { return outer_; }

  [[nodiscard]] bool is_fed(std::size_t own) const noexcept;
  void stop_parts_before(std::size_t own, const std::exception_ptr& cause) noexcept;
  // An exception is on its way to the sink. It is printed if a cancel keeps it from getting there.
  // Null says that none is on its way any more.
  void note_failure(const std::exception_ptr& error, const channel_watch* on = nullptr) noexcept;
  // For a sink whose input has ended cleanly, before it makes that final. Waits until no part that
  // has ended that input can fail any more, and gives the exception of one that has. It also waits
  // for the diverted sinks, unless it is in one itself, or in a branch of a tee whose input has not
  // ended. If the pipeline is being cancelled, it waits for that.
  task<std::exception_ptr> confirm_input();
  void note_end() noexcept { demand_.has_sink_ended.store(true, std::memory_order_relaxed); }

  // For a host. The second takes back an exception of a diverted sink within a recover().
  void note_diversion_succeeded() noexcept { --diversions_in_doubt_; }
  void note_recovered(const std::exception_ptr& error) noexcept;

  part_names names;
  member sink;

 private:
  class part_fibre;

  struct feeder : member {
    branch fed_by{};
    fibre_ref running{};
    std::exception_ptr late{};  // that it has thrown once its outputs had ended
  };

  // Gives whether the whole pipeline is one chain, which the caller's fibre can run by itself.
  [[nodiscard]] bool begin() noexcept;
  task<> run_all();
  task<> run_fibres();
  task<> supervise();
  task<> let_parts_end();
  task<std::exception_ptr> join_lingering(std::uint32_t place) const;
  void stop_part(std::size_t number, const std::exception_ptr& cause) noexcept;
  void throw_any_failure();
  void note_late(const std::exception_ptr& error) noexcept;
  void note_sink_failure(const std::exception_ptr& error) noexcept;
  fibre_ref start(member& each, std::size_t number);

  // In diverting.cc.
  task<> run_with_diversions();
  task<> start_diversions();
  void end_diversions(const std::exception_ptr& cause) noexcept;
  [[nodiscard]] std::exception_ptr failure_caught_after(std::uint32_t part) const noexcept;
  task<> join_diversions();
  void note_unless_recovered(const std::exception_ptr& error) noexcept;
  void note_unrecovered_as_late() noexcept;
  [[nodiscard]] std::optional<std::size_t> finished_tee() const noexcept;
  task<std::exception_ptr> finish_diversions(std::size_t reader);

  std::vector<feeder> feeders_;
  std::vector<std::shared_ptr<diversion>> diversions_;
  branch branch_;
  bool is_nested_ = false;
  bool is_outlet_ = false;
  std::atomic<bool> has_diversions_{false};          // of its own, or as a host
  std::atomic<std::size_t> diversions_in_doubt_{0};  // as a host: those that have not succeeded
  fibre_ref last_;                                   // the sink's
  const part_identity* outer_ = nullptr;
  std::vector<part_identity> identities_;
  group* fibres_ = nullptr;
  std::atomic<std::size_t> feeders_left_{0};
  demand demand_;

  spin_lock lock_;  // guards the rest
  std::exception_ptr under_way_;
  const channel_watch* under_way_on_ = nullptr;
  std::exception_ptr sink_failure_;  // if it has diversions; otherwise the group throws that
  std::exception_ptr late_;          // from a part whose output had ended, or a diverted sink
  std::vector<std::exception_ptr> unrecovered_;  // see join_diversions()
  std::vector<const channel_watch*> held_open_;
};

}  // namespace ramie::detail
