// The loop that runs some nodes on one fibre: a whole chain, or one part of a chain that is spread.
#pragma once

#include <ramie/pipeline/chain/node.h>
#include <ramie/pipeline/chain/pace.h>

#include <coroutine>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <source_location>
#include <span>

namespace ramie::detail {

// Awaited after a node has made a request or a call.
struct suspension : std::suspend_always {
  template <class Promise>
  static void await_suspend(std::coroutine_handle<Promise> frame,
                            std::source_location site = std::source_location::current()) noexcept {
    note_site(frame, site);
  }
  static void await_resume() { this_worker->rethrow_error(); }
};

// Awaited: counts some values as requests of the running fibre, so that its turn may end and a
// cancel take effect. With `yields`, the fibres that are ready go first.
class RAMIE_AWAITABLE checkpoint : public awaitable<checkpoint> {
 public:
  checkpoint(int values, bool yields) noexcept : values_(values), yields_(yields) {}

  after_request issue(worker& self) const noexcept {
    if (!self.begin_request()) return after_request::suspend;
    if (yields_ && self.has_ready()) self.yield();
    return self.end_request(values_);
  }
  static void await_resume() noexcept {}

 private:
  int values_;
  bool yields_;
};

class line {
 public:
  struct duties {
    bool is_paced = false;            // it pauses every few microseconds, so that batches move on
    spread_policy* policy = nullptr;  // its head is the chain's, and it ends the phase when asked
    bool can_spread = false;          // its head is that of a chain of several parts
    bool is_spread = false;
  };

  // Links the nodes to each other.
  line(std::span<node* const> nodes, upstream_stop stop_earlier, const duties& given) noexcept;

  // Returns once the last node has had the stream's ending, or the line is recalled. An exception
  // from a node ends the stream there, and is left in `error` unless a later node has had enough
  // without it.
  task<> run();

  std::exception_ptr error;
  bool is_recalled = false;

 private:
  void find_relay(std::span<node* const> nodes) noexcept;
  [[nodiscard]] bool may_relay() const noexcept;
  task<flow> begin_relay();
  flow catch_up(meter& limit);
  flow run_stint(int& spent);
  flow wind_down(int& spent);
  void end_stream(std::exception_ptr thrown) noexcept;

  const upstream_stop stop_earlier_;
  const duties duties_;
  node* const head_;
  node* last_resumable_ = nullptr;  // of those after the head that have not ended
  node* current_ = nullptr;         // the one that was last resumed
  node* to_finish_ = nullptr;       // once the head has ended, the next to hear of that
  node* relayed_ = nullptr;         // the steps between the channels, if a relay can run them
  relay_job relay_;
  bool is_head_waiting_ = false;
  bool has_head_ended_ = false;
  bool is_over_ = false;
  bool wants_recall_ = false;
  std::uint64_t values_ = 0;
  pace pace_;
};

}  // namespace ramie::detail
