// What sources, stages, sinks and whole pipelines have in common.
//
// A part is a value that describes work; running it uses up the value, or a copy. It derives from
// part_base, and has these members:
//
//   template <class In> using output    what it writes when it is fed In, or a sink's result, or a
//                                       mismatch. In is `unknown` while there is no source.
//   auto wire(circuit&, input) &&       takes the output of the part before it (supply.h), or
//                                       no_input. Gives its own output, or the task of a sink.
//                                       It is called in the fibre that runs the pipeline.
#pragma once

#include <ramie/pipeline/detail/supply.h>
#include <ramie/rtl/as_task.h>

#include <concepts>
#include <coroutine>
#include <cstdint>
#include <memory>
#include <optional>
#include <source_location>
#include <type_traits>
#include <utility>

namespace ramie::detail {

struct unknown {};

// Compilers quote the condition of a failed assertion, and so name the two types.
template <class Given, class Wanted>
inline constexpr bool can_feed = false;

// The output of a part that is given values it cannot take.
template <class Given, class Wanted>
struct mismatch {
  static constexpr void report() {
    static_assert(can_feed<Given, Wanted>,
                  "ramie: a part of this pipeline is given the first type, and wants the second");
  }
};

template <class T>
inline constexpr bool is_mismatch = false;
template <class Given, class Wanted>
inline constexpr bool is_mismatch<mismatch<Given, Wanted>> = true;

// `Out`, if a part that takes exactly `Wanted` may be fed `In`.
template <class In, class Wanted, class Out>
using if_fed = std::conditional_t<std::is_same_v<In, Wanted> || std::is_same_v<In, unknown>, Out,
                                  mismatch<In, Wanted>>;

enum class role : std::uint8_t { source, stage, sink, pipeline };

constexpr bool reads(role kind) noexcept { return kind == role::stage || kind == role::sink; }
constexpr bool writes(role kind) noexcept { return kind == role::source || kind == role::stage; }

template <class Part, class In = unknown>
using output_of = typename Part::template output<In>;

// Awaits a task that it owns.
template <class Result>
class pipeline_awaiter {
 public:
  explicit pipeline_awaiter(task<Result> job) noexcept : job_(std::move(job)) {}

  [[nodiscard]] bool await_ready() const noexcept { return false; }

  template <class Promise>
  void await_suspend(std::coroutine_handle<Promise> frame,
                     std::source_location site = std::source_location::current()) {
    call_.emplace(job_).await_suspend(frame, site);
  }

  Result await_resume() { return call_->await_resume(); }

 private:
  task<Result> job_;
  std::optional<call_awaiter<Result>> call_;
};

// The result of a pipeline that does not compile. It goes anywhere, so that one mistake is one
// error.
struct no_result {
  template <class T>
  operator T() const;  // NOLINT(google-explicit-constructor)
};

template <class Part, role Kind>
class part_base {
 public:
  static constexpr role kind = Kind;

  // It is here so that run() and co_await can say what is wrong.
  pipeline_awaiter<no_result> operator co_await() const {
    static_assert(Kind != role::source, "ramie: this pipeline has no sink; end it with one");
    static_assert(Kind != role::sink, "ramie: this pipeline has no source; begin it with one");
    static_assert(Kind != role::stage, "ramie: this pipeline has no source and no sink");
    return pipeline_awaiter<no_result>({});
  }
};

template <class P>
concept part = std::derived_from<P, part_base<P, P::kind>>;

template <class P, role Kind>
concept part_in_role = part<P> && P::kind == Kind;

// A whole pipeline can be awaited, which makes it `work`, and converts to a task.
template <class Part>
class part_base<Part, role::pipeline> {
 public:
  static constexpr role kind = role::pipeline;

  auto operator co_await() && { return pipeline_awaiter(start(std::move(self()))); }
  auto operator co_await() const& { return pipeline_awaiter(start(self())); }

  template <class Result>
    requires std::is_same_v<Result, output_of<Part>>
  operator task<Result>() && {  // NOLINT(google-explicit-constructor)
    return await_in_task(std::move(self()));
  }

  template <class Result>
    requires std::is_same_v<Result, output_of<Part>>
  operator task<Result>() const& {  // NOLINT(google-explicit-constructor)
    return await_in_task(self());
  }

 private:
  Part& self() noexcept { return static_cast<Part&>(*this); }
  const Part& self() const noexcept { return static_cast<const Part&>(*this); }

  static auto start(Part whole) {
    auto wired = std::make_unique<circuit>();
    auto sink = std::move(whole).wire(*wired, no_input());
    return circuit::run(std::move(wired), std::move(sink));
  }
};

}  // namespace ramie::detail
