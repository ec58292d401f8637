// One run of a pipeline: its fibres, and how they end.
#pragma once

#include <ramie/channels/channel.h>

#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

namespace ramie::detail {

// The parts that feed a sink, already joined by channels. Grouping leaves no trace in it, which is
// what makes `|` associative, and it takes no part in a transfer.
//
// The circuit holds a copy of each feeder's output, and drops it only if the feeder returns or is
// reaped. So neither an exception nor a cancel can pass for the end of input further down.
class circuit {
 public:
  // `outputs` is any value that holds the job's writers.
  template <class Outputs>
  void add(task<> job, Outputs outputs) {
    add_feeder(std::move(job), std::make_shared<Outputs>(std::move(outputs)));
  }

  // Adds the task that `start` makes of a new channel's writer, and gives the reader.
  template <class T, class Start>
  reader<T> add_writer_of(Start start, std::size_t capacity = 0) {
    auto [out, in] = channel<T>(capacity);
    task<> job = start(out);
    add(std::move(job), std::move(out));
    return std::move(in);
  }

  // Runs every part until `sink` has ended, and cancels those that outlast it.
  static task<> run(circuit feeders, task<> sink);

  template <class Result>
  static task<Result> run(circuit feeders, task<Result> sink) {
    std::optional<Result> result;
    co_await run(std::move(feeders), store(std::move(sink), result));
    if (!result) throw starved();
    co_return std::move(*result);
  }

 private:
  struct feeder {
    task<> job;
    std::shared_ptr<void> outputs;
  };

  void add_feeder(task<> job, std::shared_ptr<void> outputs);

  template <class Result>
  static task<> store(task<Result> sink, std::optional<Result>& result) {
    result.emplace(co_await sink);
  }

  std::vector<feeder> feeders_;
};

}  // namespace ramie::detail
