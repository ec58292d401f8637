#include <ramie/control/search.h>
#include <ramie/control/search_frame.h>

#include <cmath>

namespace ramie::detail {
namespace {

// choice() or, with no count, next_choice(). It is the top frame of the copy that a choice saves.
class choice_frame final : public control::copyable<choice_frame, std::size_t> {
 public:
  choice_frame(control::search& owner, std::optional<std::size_t> count) noexcept
      : owner_(owner), count_(count) {}

  step resume() override {
    search_frame& run = search_frame::of(owner_);
    if (pc++ == 0 && !(count_ ? run.choose(*count_) : run.choose_again())) {
      return call(owner_.backtrack());
    }
    return done(run.taken());
  }

 private:
  control::search& owner_;
  std::optional<std::size_t> count_;
};

class backtrack_frame final : public runtime_frame {
 public:
  backtrack_frame(control::search& owner, bool cuts) noexcept : owner_(owner), cuts_(cuts) {}

  step resume() override {
    search_frame::of(owner_).backtrack(cuts_);
    return issued();
  }

 private:
  control::search& owner_;
  bool cuts_;
};

}  // namespace
}  // namespace ramie::detail

namespace ramie::control {

using detail::search_frame;

task<std::size_t> search::choice(std::size_t count) {
  return make_task<detail::choice_frame>(*this, count);
}

task<std::size_t> search::next_choice() {
  return make_task<detail::choice_frame>(*this, std::nullopt);
}

task<> search::backtrack() { return make_task<detail::backtrack_frame>(*this, false); }
task<> search::cut() { return make_task<detail::backtrack_frame>(*this, true); }
void search::commit() { search_frame::of(*this).commit(); }

void search::set_merit(double merit) {
  if (std::isnan(merit))
    detail::misuse("set_merit() was given NaN, which has no place in an order");
  search_frame::of(*this).merit = merit;
}

double search::merit() const { return search_frame::of(*this).merit; }
bool search::is_replaying() const noexcept { return running_ && running_->is_replaying(); }

task<> search::run_turn(bool replays, std::function<task<>()> start, bool& found) {
  return make_task<search_frame>(*this, replays, std::move(start), found);
}

void search::forget(const void* variable) {
  if (running_ != nullptr) {
    detail::misuse("track() or untrack() during a search; call it before run() or replay()");
  }
  std::erase_if(tracked_, [&](const auto& tracked) { return tracked.address == variable; });
}

}  // namespace ramie::control
