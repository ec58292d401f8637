#include <ramie/pipeline/chain/line.h>

#include <algorithm>
#include <utility>

namespace ramie::detail {

line::line(std::span<node* const> nodes, upstream_stop stop_earlier, const duties& given) noexcept
    : stop_earlier_(std::move(stop_earlier)), duties_(given), head_(nodes.front()) {
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    node& each = *nodes[i];
    each.next = i + 1 < nodes.size() ? nodes[i + 1] : nullptr;
    each.is_spread = given.is_spread;
    each.earlier_resumable = last_resumable_;
    if (i > 0 && each.resumes) last_resumable_ = &each;
  }
  if (!given.is_spread) find_relay(nodes);
}

// A relay takes one node with its members, and a channel on each side on which that has values.
void line::find_relay(std::span<node* const> nodes) noexcept {
  if (nodes.size() > 1 && nodes.back()->channel_step != nullptr) {
    relay_.writing = nodes.back()->channel_step;
    nodes = nodes.first(nodes.size() - 1);
  } else if (nodes.back()->channel != nullptr) {  // it leads to a conveyor
    return;
  }
  if (nodes.size() > 1 && head_->channel_step != nullptr && !nodes[1]->is_member) {
    relay_.reading = head_->channel_step;
    nodes = nodes.subspan(1);
  }
  if (nodes.front()->relay != nullptr && std::ranges::all_of(nodes.subspan(1), &node::is_member))
    relayed_ = nodes.front();
}

// The stints that are timed, or that may end the phase, are the line's own.
bool line::may_relay() const noexcept {
  if (relayed_ == nullptr || is_head_waiting_) return false;
  if (duties_.can_spread && this_worker->observer() != nullptr) return false;
  return !duties_.is_paced || pace_.until_timed() > 0;
}

task<flow> line::begin_relay() {
  constexpr int between_looks = 1024;
  relay_.most = duties_.is_paced ? pace_.until_timed() : between_looks;
  relay_.values = 0;
  return relayed_->relay(*relayed_, relay_);
}

// Resumes the nodes after the head, from the last back. Gives `more` if all have caught up.
//
// The last may gather values until it is resumed, and the others may just have given it some. So it
// has a second turn, before the head waits or is recalled.
RAMIE_INLINE inline flow line::catch_up(meter& limit) {
  for (node* each = last_resumable_; each != nullptr; each = each->earlier_resumable) {
    current_ = each;
    if (const flow result = each->resume(limit); result != flow::more) return result;
  }
  if (last_resumable_ == nullptr || last_resumable_->earlier_resumable == nullptr)
    return flow::more;
  current_ = last_resumable_;
  return current_->resume(limit);
}

RAMIE_INLINE inline flow line::run_stint(int& spent) {
  worker& self = *this_worker;
  meter limit(self, duties_.is_paced ? std::min(pace_.stint(), self.this_turn().left())
                                     : self.this_turn().left());
  if (duties_.is_paced) pace_.begin_stint();
  flow result = catch_up(limit);
  if (result == flow::more) {
    if (wants_recall_) return flow::recalled;
    current_ = head_;
    if (may_relay()) return flow::relays;
    result = head_->resume(limit);
    is_head_waiting_ = result == flow::waiting;
  }
  spent = limit.spent;
  if (result != flow::paused) return result;

  const bool was_timed =
      duties_.is_paced && pace_.end_stint(limit.last_run, self.this_turn().was_ended());
  if (current_ != head_) return result;
  values_ += static_cast<std::uint64_t>(limit.last_run);
  // A profile or a trace has to see each part on a fibre of its own.
  if (self.observer() != nullptr) {
    wants_recall_ = duties_.can_spread && !duties_.is_spread;
  } else if (duties_.policy != nullptr) {
    wants_recall_ = duties_.policy->wants_change(values_, pace_, was_timed);
  } else {  // there is one worker, and the profile is over
    wants_recall_ = duties_.can_spread && duties_.is_spread;
  }
  return result;
}

// Once the head has ended, the others are finished one by one, each when all have caught up.
flow line::wind_down(int& spent) {
  meter limit(*this_worker, this_worker->this_turn().left());
  flow result = catch_up(limit);
  if (result == flow::more) {
    is_over_ = to_finish_ == nullptr;
    if (is_over_) return result;
    current_ = std::exchange(to_finish_, to_finish_->next);
    result = current_->finish(error != nullptr, limit);
  }
  spent = limit.spent;
  return result;
}

// The current node, or one that it has pushed to, has answered `done` or has thrown. That comes
// earlier in the stream than any failure that was on its way, and so replaces it.
void line::end_stream(std::exception_ptr thrown) noexcept {
  node* last = current_;
  const bool was_write = std::exchange(relay_.is_writing, false);
  while (last->next != nullptr && (was_write || last->next->has_ended)) last = last->next;
  to_finish_ = last->next;
  last_resumable_ = nullptr;
  for (node* each = to_finish_; each != nullptr; each = each->next) {
    if (each->resumes) each->earlier_resumable = std::exchange(last_resumable_, each);
  }
  has_head_ended_ = true;
  if (thrown) {
    this_worker->loose().tie_all(thrown);
    stop_earlier_(thrown);
  }
  error = std::move(thrown);
}

task<> line::run() {
  while (!is_over_) {
    try {
      int spent = 0;
      flow result = has_head_ended_ ? wind_down(spent) : run_stint(spent);
      if (result == flow::relays) {
        task<flow> relay = begin_relay();
        result = co_await relay;
        values_ += static_cast<std::uint64_t>(relay_.values);
        pace_.pass_over(relay_.values);
      }
      if (result == flow::waiting) {
        co_await suspension();
      } else if (result == flow::done) {
        end_stream(nullptr);
      } else if (result == flow::recalled) {
        is_over_ = is_recalled = true;
      } else if (spent > 0) {
        co_await checkpoint(spent, false);
      }
    } catch (...) {
      end_stream(std::current_exception());
    }
  }
}

}  // namespace ramie::detail
