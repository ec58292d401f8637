// One run of a pipeline: its fibres, and how they end.
#pragma once

#include <ramie/channels/channel.h>
#include <ramie/pipeline/detail/part_names.h>

#include <memory>
#include <optional>
#include <string_view>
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
  // Adds a second fibre to the sink that is being wired. `outputs` is any value that holds the
  // job's writers.
  template <class Outputs>
  void add(task<> job, Outputs outputs, std::string_view kind) {
    names.add_fibre(kind, latest_.channel, any_channel);
    add_feeder(std::move(job), std::make_shared<Outputs>(std::move(outputs)));
  }

  // Adds the task that `start` makes of a new channel's writer, and gives the reader. The task must
  // keep the reference that it is given, and copy the writer only once it runs, since add_buffer()
  // may put another in its place. `input` is what it reads, if not the reader that was given last.
  template <class T, class Start>
  reader<T> add_writer_of(Start start, std::string_view kind = "stage",
                          const void* input = nullptr) {
    auto [out, in] = channel<T>();
    const auto held = std::make_shared<writer<T>>(std::move(out));
    add_feeder(start(std::as_const(*held)), held);
    names.next_part();
    names.add_fibre(kind, input != nullptr ? input : latest_.channel, channel_address(in));
    latest_ = {.channel = channel_address(in), .output = held.get(), .capacity = 0};
    return std::move(in);
  }

  // Gives a reader that comes from outside the pipeline, for the next part to read.
  template <class T>
  reader<T> add_outside(reader<T> in) noexcept {
    names.next_part();
    latest_ = {.channel = channel_address(in)};
    return in;
  }

  // Lets whatever writes to `in`, the reader that was given last, get `more` values further ahead.
  // A channel of the pipeline's own is replaced by one with that capacity. Any other is followed by
  // a fibre that relays its values, and holds one of them.
  template <class T>
  reader<T> add_buffer(reader<T> in, std::size_t more) {
    if (latest_.output == nullptr && more > 0) {
      in = add_writer_of<T>([&](const writer<T>& out) { return relay(std::move(in), out); },
                            "buffer");
      --more;
    } else {
      names.next_part();
    }
    if (more == 0) return in;
    auto larger = channel<T>(latest_.capacity += more);
    *static_cast<writer<T>*>(latest_.output) = std::move(larger.out);
    names.replace_output(latest_.channel = channel_address(larger.in));
    return std::move(larger.in);
  }

  // Names the sink, once all the feeders have been added. One that is not named works for the part
  // in which its pipeline runs.
  void name_sink(std::string_view kind) { names.add_fibre(kind, latest_.channel, nullptr); }

  // Runs every part until `sink` has ended, and cancels those that outlast it.
  static task<> run(circuit feeders, task<> sink);

  template <class Result>
  static task<Result> run(circuit feeders, task<Result> sink) {
    std::optional<Result> result;
    co_await run(std::move(feeders), store(std::move(sink), result));
    if (!result) throw starved();
    co_return std::move(*result);
  }

  part_names names;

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

  template <class T>
  static task<> relay(reader<T> in, const writer<T>& out) {
    while (auto value = co_await in.next()) co_await out.write(std::move(*value));
  }

  std::vector<feeder> feeders_;
  struct {
    const void* channel = nullptr;  // of the reader that was given last
    void* output = nullptr;         // its writer<T>, if it is the circuit's own
    std::size_t capacity = 0;
  } latest_;
};

}  // namespace ramie::detail
