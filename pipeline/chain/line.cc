#include <ramie/pipeline/chain/line.h>

#include <algorithm>
#include <coroutine>
#include <source_location>
#include <utility>

namespace ramie::detail {
namespace {

// Awaited after a node has made a request or a call.
struct suspension : std::suspend_always {
  template <class Promise>
  static void await_suspend(std::coroutine_handle<Promise> frame,
                            std::source_location site = std::source_location::current()) noexcept {
    note_site(frame, site);
  }
  static void await_resume() { this_worker->rethrow_error(); }
};

}  // namespace

line::line(std::span<node* const> nodes, upstream_stop stop_earlier, const duties& given) noexcept
    : nodes_(nodes), stop_earlier_(std::move(stop_earlier)), duties_(given) {
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    nodes[i]->next = i + 1 < nodes.size() ? nodes[i + 1] : nullptr;
    nodes[i]->is_spread = given.is_spread;
  }
}

// Resumes the last node that has not caught up. Once the head has ended, the others are finished
// one by one, each when all after it have caught up.
RAMIE_INLINE inline flow line::advance(meter& limit) {
  for (current_ = nodes_.size(); current_-- > first_live_;) {
    node& each = *nodes_[current_];
    if (!each.resumes) continue;
    if (current_ == 0 && wants_recall_) return flow::recalled;
    if (const flow result = each.resume(limit); result != flow::more) return result;
  }
  current_ = first_live_;
  has_finished_first_ = !has_finished_first_;
  if (has_finished_first_) return nodes_[current_]->finish(error != nullptr, limit);
  ++first_live_;
  return flow::more;
}

RAMIE_INLINE inline flow line::run_stint(int& spent) {
  worker& self = *this_worker;
  meter limit(self,
              duties_.is_paced ? std::min(pace_.stint(), values_for_turn(self)) : self.turn_left());
  if (duties_.is_paced) pace_.begin_stint();
  if (duties_.is_paced && duties_.is_spread && pace_.stint() > few_values)
    self.home().keep_turns_short();
  const flow result = advance(limit);
  spent = limit.spent;
  if (result != flow::paused) return result;

  const bool was_timed = duties_.is_paced && pace_.end_stint(limit.last_run, self.turn_is_over());
  if (current_ != 0) return result;
  values_ += static_cast<std::uint64_t>(limit.last_run);
  // A profile or a trace has to see each part on a fibre of its own.
  if (self.observer != nullptr) {
    wants_recall_ = duties_.can_spread && !duties_.is_spread;
  } else if (duties_.policy != nullptr) {
    wants_recall_ = duties_.policy->wants_change(values_, pace_, was_timed);
  } else {  // there is one worker, and the profile is over
    wants_recall_ = duties_.can_spread && duties_.is_spread;
  }
  return result;
}

// The current node, or one that it has pushed to, has answered `done` or has thrown. That comes
// earlier in the stream than any failure that was on its way, and so replaces it.
void line::end_stream(std::exception_ptr thrown) noexcept {
  std::size_t last = current_;
  while (last + 1 < nodes_.size() && nodes_[last + 1]->has_ended) ++last;
  first_live_ = last + 1;
  has_finished_first_ = false;
  if (thrown) {
    this_worker->fail_loose_ends(thrown);
    stop_earlier_(thrown);
  }
  error = std::move(thrown);
}

task<> line::run() {
  while (first_live_ < nodes_.size()) {
    try {
      int spent = 0;
      const flow result = run_stint(spent);
      if (result == flow::waiting) {
        co_await suspension();
      } else if (result == flow::done) {
        end_stream(nullptr);
      } else if (result == flow::recalled) {
        is_recalled = true;
        break;
      } else if (spent > 0) {
        co_await checkpoint(spent, false);
      }
    } catch (...) {
      end_stream(std::current_exception());
    }
  }
}

}  // namespace ramie::detail
