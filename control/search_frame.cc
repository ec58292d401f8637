#include <ramie/control/search_frame.h>
#include <ramie/control/side_stack.h>

#include <algorithm>
#include <utility>

namespace ramie::detail {
namespace {

[[noreturn]] void refuse_outsider() {
  misuse(
      "a search was used from outside its body; spawned fibres and the children of all, race, "
      "timeout and scope are outside it");
}

[[noreturn]] void refuse_divergence() {
  misuse(
      "the body of a search took another course when it was replayed; keep what it depends on in "
      "its own variables, or track() it");
}

void put_back(const std::vector<std::function<void()>>& values) {
  for (const auto& value : values) value();
}

}  // namespace

// A trail is as long as the search is deep, so it is not left to destroy itself recursively.
search_frame::answer::~answer() {
  while (earlier.use_count() == 1) earlier = std::move(earlier->earlier);
}

search_frame::search_frame(control::search& owner, bool replays, std::function<task<>()> start,
                           bool& found)
    : owner_(owner), replays_(replays), start_(std::move(start)), found_(found) {
  if (owner.running_ != nullptr) {
    misuse("a search was started while it is running; give each body a search of its own");
  }
  if (replays) values_at_start_ = save_values();
  owner.running_ = this;
}

search_frame::~search_frame() {
  if (abandoned_) pop_frames(abandoned_, floor());
  owner_.running_ = nullptr;
}

search_frame& search_frame::of(const control::search& owner) {
  if (owner.running_ == nullptr) misuse("a search was used outside its run() or replay()");
  return *owner.running_;
}

step search_frame::resume() {
  if (std::exchange(pc, 1) == 0) return call(start_());
  if (!abandoned_) {
    if (is_replaying()) refuse_divergence();
    found_ = true;
    return done();
  }

  pop_frames(abandoned_, floor());
  abandoned_ = {};
  if (points_.empty()) return done();

  worker& self = *this_worker;
  if (!self.begin_request()) return issued();
  if (replays_) {
    rewind();
    static_cast<void>(call(start_()));
  } else {
    restore_frames(*self.running());
  }
  self.end_request();
  return issued();
}

bool search_frame::choose(std::size_t count) {
  if (count == 0) return false;
  if (is_replaying()) {
    follow_script(count);
    return true;
  }
  if (count == 1 && (points_.empty() || points_.front().merit <= merit)) {
    record(0, 1);
    latest_is_open_ = false;
    return true;
  }

  ++points_made_;
  const bool newest_first = owner_.order_ == control::search_order::depth_first;
  const std::int64_t rank = newest_first ? points_made_ : -points_made_;
  point fresh{merit, rank, count, 0, save_values(), {}, trail_};
  if (!replays_) save_frames(fresh);
  points_.push_back(std::move(fresh));
  std::push_heap(points_.begin(), points_.end());
  if (points_.front().rank != rank) return false;
  take(count);
  return true;
}

bool search_frame::choose_again() {
  if (is_replaying()) {
    follow_script(0);
    return true;
  }
  if (!latest_is_open_) return false;
  take(0);
  return true;
}

void search_frame::backtrack(bool cuts) {
  fibre& host = *this_worker->running();
  for (frame_ptr frame = host.top; frame != floor(); frame = frame->caller_frame) {
    if (!frame) refuse_outsider();
  }
  // A replay that stops short has found the path cut off by a bound that is tighter by now.
  if (cuts && latest_is_open_ && !is_replaying()) drop_best();
  abandoned_ = std::exchange(host.top, floor());
}

void search_frame::commit() noexcept {
  if (is_replaying()) return;  // the points that are left were made after it
  points_.clear();
  latest_is_open_ = false;
}

search_frame::saved_values search_frame::save_values() const {
  saved_values values;
  values.reserve(owner_.tracked_.size());
  for (const tracked_variable& variable : owner_.tracked_) values.push_back(variable.save());
  return values;
}

void search_frame::save_frames(point& into) {
  for (frame_ptr frame = this_worker->running()->top; frame != floor();
       frame = frame->caller_frame) {
    if (!frame) refuse_outsider();
    auto* original =
        frame.is_hand_written() ? dynamic_cast<copyable_frame*>(&frame.hand_written()) : nullptr;
    if (original == nullptr) {
      misuse(
          "choice() cannot copy the stack: a frame uses co_await, or does not derive from "
          "control::copyable; start the search with replay() in place of run()");
    }
    into.frames.push_back(original->save_frame());
  }
  std::ranges::reverse(into.frames);
}

void search_frame::restore_frames(fibre& host) {
  const point& best = points_.front();
  put_back(best.values);
  merit = best.merit;
  try {
    for (const auto& saved : best.frames) {
      const frame_ptr frame = saved->restore_frame();
      frame->caller_frame = std::exchange(host.top, frame);
    }
  } catch (...) {
    pop_frames(host.top, floor());
    throw;
  }
  take(best.count);
}

// Prepares to run the body from its start to the best point.
void search_frame::rewind() {
  const point& best = points_.front();
  values_after_script_ = best.values;
  merit_after_script_ = best.merit;
  trail_ = best.trail;
  take(best.count);
  script_.clear();
  for (const answer* given = trail_.get(); given != nullptr; given = given->earlier.get()) {
    script_.push_back(given);
  }
  put_back(values_at_start_);
  merit = 0;
}

void search_frame::follow_script(std::size_t count) {
  if (script_.back()->count != count) refuse_divergence();
  taken_ = script_.back()->value;
  script_.pop_back();
  if (is_replaying()) return;
  put_back(values_after_script_);
  merit = merit_after_script_;
}

// Takes the best point's next alternative.
void search_frame::take(std::size_t count) {
  point& best = points_.front();
  record(best.next, count);
  latest_is_open_ = ++best.next < best.count;
  if (!latest_is_open_) drop_best();
}

void search_frame::record(std::size_t value, std::size_t count) {
  if (replays_) trail_ = std::make_shared<answer>(trail_, value, count);
  taken_ = value;
}

void search_frame::drop_best() noexcept {
  std::pop_heap(points_.begin(), points_.end());
  points_.pop_back();
}

}  // namespace ramie::detail
