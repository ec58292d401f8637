#include <ramie/pipeline/chain/chain.h>
#include <ramie/pipeline/detail/circuit.h>
#include <ramie/sched/finally.h>
#include <ramie/sched/group/group.h>

#include <algorithm>
#include <mutex>
#include <new>
#include <string>
#include <variant>

namespace ramie::detail {
namespace {

using verdict = channel_record::verdict;

bool is_open_to_readers(const channel_watch& output) noexcept {
  return output.has_readers() && output.record().outcome() == verdict::open;
}

// Its part has let go of it, and the next has taken that for the end of input.
bool has_been_read_to_end(const channel_watch& output) noexcept {
  return output.record().outcome() == verdict::dropped && output.end_was_read();
}

std::exception_ptr cut_short(std::string_view part) noexcept try {
  return std::make_exception_ptr(starved(
      "ramie: part \"" + std::string(part) +
      "\" of a pipeline was reaped at a channel that is not its own, with its work unfinished; use "
      "next() or offer() to see the end of that channel"));
} catch (const std::bad_alloc&) {
  return std::current_exception();
}

}  // namespace

class circuit::part_fibre final : public group::child {
 public:
  part_fibre(std::unique_ptr<const identity>&& own, circuit& whole, const member& plan,
             std::size_t number) noexcept
      : child(std::move(own), number == the_sink && plan.must_return),
        whole_(whole),
        plan_(plan),
        number_(number) {}

  std::exception_ptr on_teardown(fibre_exit why) noexcept override {
    if (std::exception_ptr cause = child::on_teardown(why)) return cause;
    if (why == fibre_exit::cancelled) {
      if (!std::exchange(holds_outputs_open_, true)) hold_outputs_open();
      return nullptr;
    }
    if (!std::exchange(was_reaped_, true) && is_cut_short()) {
      starved_ = cut_short(title());
      if (number_ != the_sink) pass_on(starved_);
    }
    return starved_;
  }

  fibre_exit on_end(fibre_exit how, std::exception_ptr& thrown) noexcept override {
    if (number_ == the_sink && how == fibre_exit::reaped && starved_) {
      thrown = starved_;
      how = fibre_exit::failed;
    }
    starved_ = nullptr;
    if (number_ == the_sink) {
      if (how != fibre_exit::cancelled) whole_.note_end();
      const bool starves = how == fibre_exit::reaped && plan_.must_return;
      if ((how == fibre_exit::failed || starves) && whole_.has_diversions_) {
        const std::exception_ptr error = starves ? starved_error() : std::exchange(thrown, nullptr);
        whole_.note_sink_failure(error);
        whole_.stop_parts_before(the_sink, error);
        how = fibre_exit::finished;
      }
    } else {
      if (how == fibre_exit::failed && !plan_.writes.empty()) {
        pass_on(std::exchange(thrown, nullptr));
        how = fibre_exit::finished;
      }
      whole_.feeders_left_.fetch_sub(1, std::memory_order_relaxed);
    }
    return child::on_end(how, thrown);
  }

  std::atomic<bool> has_stopped_earlier_parts{false};

 private:
  // Whether it has been reaped with work left that somebody is waiting for. To a source, the end of
  // any channel that it reads is the end of its input. To a sink, a channel that it writes is its
  // output, whose reader has had enough.
  [[nodiscard]] bool is_cut_short() const noexcept {
    const bool was_writing = (mode & wait_mode::writes) != 0;
    const bool has_input = plan_.reads && plan_.reads.has_readers() && !plan_.reads.end_was_read();
    if (number_ == the_sink) return has_input && !was_writing;
    return std::ranges::any_of(plan_.writes, is_open_to_readers) &&
           (plan_.must_return || was_writing || has_input);
  }

  // After it has been reaped for want of readers, an exception is that of a clean-up.
  void pass_on(const std::exception_ptr& failure) noexcept {
    const bool is_cleanups =
        was_reaped_ && std::ranges::none_of(plan_.writes, &channel_watch::has_readers);
    const channel_watch* carrier = nullptr;
    for (const channel_watch& output : plan_.writes) {
      if (output.fail(failure)) carrier = &output;
    }
    whole_.stop_parts_before(number_, failure);
    if (carrier != nullptr && !is_cleanups) return whole_.note_failure(failure, carrier);
    whole_.feeders_[number_].late = failure;
    whole_.note_late(failure);
  }

  // The parts after it are being cancelled too, but their children may not have been yet.
  void hold_outputs_open() noexcept {
    const std::lock_guard guard(whole_.lock_);
    for (const channel_watch& output : plan_.writes) {
      if (output.hold_open()) whole_.held_open_.push_back(&output);
    }
  }

  circuit& whole_;
  const member& plan_;
  const std::size_t number_;
  bool was_reaped_ = false;
  bool holds_outputs_open_ = false;
  std::exception_ptr starved_;
};

circuit::circuit() noexcept = default;

circuit::~circuit() {
  for (const channel_watch* const output : held_open_) output->let_end();
  note_unrecovered_as_late();
  const bool was_read = under_way_on_ != nullptr && under_way_on_->end_was_read();
  // As with a group's exception, whoever cancelled it may have that one, or may have had enough.
  if (sink_failure_ && sink_failure_ != this_worker->loose().cause() &&
      (demand_.outer == nullptr || !demand_.outer->is_over()))
    report_lost(sink_failure_);
  if (late_) {
    report_lost(late_);
  } else if (under_way_ && !was_read && !demand_.is_over()) {
    report_lost(under_way_);
  }
}

std::size_t circuit::add(member feeder) {
  feeders_.push_back({std::move(feeder), branch_});
  return feeders_.size() - 1;
}

const part_identity& circuit::identity_of(std::uint32_t part) {
  if (identities_.empty()) {
    identities_ = names.identities(outer_);
    for (part_identity& each : identities_) each.wanted = &demand_;
  }
  return identities_[part];
}

void circuit::note_failure(const std::exception_ptr& error, const channel_watch* on) noexcept {
  std::exception_ptr earlier = error;
  const std::lock_guard guard(lock_);
  std::swap(under_way_, earlier);
  under_way_on_ = on;
}

void circuit::note_late(const std::exception_ptr& error) noexcept {
  std::unique_lock guard(lock_);
  if (!late_) late_ = error;
  const bool is_another = late_ != error;
  guard.unlock();
  if (is_another) report_lost(error);
}

void circuit::note_sink_failure(const std::exception_ptr& error) noexcept {
  note_end();
  const std::lock_guard guard(lock_);
  if (!sink_failure_) sink_failure_ = error;
}

void circuit::throw_any_failure() {
  note_unrecovered_as_late();
  if (late_ == sink_failure_) late_ = nullptr;
  if (sink_failure_) std::rethrow_exception(std::exchange(sink_failure_, nullptr));
  if (late_) std::rethrow_exception(std::exchange(late_, nullptr));
}

bool circuit::is_fed(std::size_t own) const noexcept {
  if (own == the_sink) return has_feeders();
  return feeders_[own].fed_by.begins < own || feeders_[own].fed_by.trunk;
}

void circuit::stop_part(std::size_t number, const std::exception_ptr& cause) noexcept {
  fibres_->cancel(static_cast<part_fibre&>(*feeders_[number].running), cause);
}

// A part that has done this itself is passed over with all that feeds it, so a failure that travels
// down a long pipeline takes linear time.
void circuit::stop_parts_before(std::size_t own, const std::exception_ptr& cause) noexcept {
  const auto fibre_of = [&](std::size_t number) -> part_fibre& {
    return static_cast<part_fibre&>(*feeders_[number].running);
  };
  if (own != the_sink)
    fibre_of(own).has_stopped_earlier_parts.store(true, std::memory_order_relaxed);
  const branch before = own == the_sink ? branch() : feeders_[own].fed_by;
  for (std::size_t i = std::min(own, feeders_.size()); i-- > before.begins;) {
    part_fibre& earlier = fibre_of(i);
    fibres_->cancel(earlier, cause);
    if (earlier.has_stopped_earlier_parts.load(std::memory_order_relaxed))
      i = feeders_[i].fed_by.begins;
  }
  if (!before.trunk) return;
  stop_part(*before.trunk, cause);
  stop_parts_before(*before.trunk, cause);
}

upstream_stop circuit::stopper_from(std::size_t number) {
  return [this, number](const std::exception_ptr& cause) {
    stop_part(number, cause);
    stop_parts_before(number, cause);
  };
}

bool circuit::begin() noexcept {
  demand_.owner = this;
  demand_.caller = this_worker->running();
  if (outer_ == nullptr) {
    outer_ = dynamic_cast<const part_identity*>(demand_.caller->served());
    if (outer_ != nullptr) demand_.outer = outer_->wanted;
  }
  demand_.host = is_nested_ && demand_.outer != nullptr ? demand_.outer->host : this;
  return feeders_.empty() && diversions_.empty() && sink.steps != nullptr &&
         sink.steps->begins_with_source() && !names.has_names();
}

fibre_ref circuit::start(member& each, std::size_t number) {
  std::unique_ptr<part_identity> own;
  if (each.steps != nullptr) {
    own = each.steps->prepare_fibre(number);
  } else if (each.part) {
    own = std::make_unique<part_identity>(identity_of(*each.part));
    own->input = each.input;
    own->output = each.output;
  }
  auto& made = *new part_fibre(std::move(own), *this, each, number);
  fibres_->add(made, std::move(each.job));
  return fibre_ref(made);
}

task<> circuit::run_all() {
  if (diversions_.empty()) return run_fibres();
  return finally(run_with_diversions(), join_diversions());
}

task<> circuit::run_fibres() {
  std::size_t outputs = 0;
  for (const feeder& each : feeders_) outputs += each.writes.size();
  held_open_.reserve(outputs);
  feeders_left_.store(feeders_.size(), std::memory_order_relaxed);

  std::optional<std::monostate> nothing;
  group fibres(group::goal::all);
  fibres_ = &fibres;
  // From the sink back, so that each part finds the next one waiting.
  last_ = start(sink, the_sink);
  for (std::size_t i = feeders_.size(); i-- > 0;) feeders_[i].running = start(feeders_[i], i);
  fibres.add(supervise(), nothing);
  co_await fibres.run();
}

// A part that has only dropped its writer may yet find that it has failed. This waits for all such
// parts before `place`, and gives the exception of the first that does.
task<std::exception_ptr> circuit::join_lingering(std::uint32_t place) const {
  std::exception_ptr first;
  for (const feeder& each : feeders_) {
    if (each.part && identities_[*each.part].place >= place) continue;
    if (std::ranges::none_of(each.writes, has_been_read_to_end)) continue;
    co_await sole<watch_arm>(watch_arm(*each.running));
    if (!first) first = each.late;
  }
  co_return first;
}

// Going outwards, `reader` is the fibre that has done with the pipeline's values, if one has.
task<std::exception_ptr> circuit::confirm_input() {
  std::uint32_t place = UINT32_MAX;
  std::optional<std::size_t> reader = the_sink;
  for (circuit* each = this;;) {
    task<std::exception_ptr> lingering = each->join_lingering(place);
    std::exception_ptr late = co_await lingering;
    if (!late && reader && each->demand_.host->diversions_in_doubt_ > 0) {
      task<std::exception_ptr> diverted = each->finish_diversions(*reader);
      late = co_await diverted;
    }
    // The cancel may have reached what feeds the sink, whose input then only seems to have ended.
    if (is_cancel_coming(*this_worker->running())) co_await sleep_for(duration::max());
    if (late || !each->is_outlet_ || each->outer_ == nullptr) co_return late;
    const circuit& outlet = *std::exchange(each, each->outer_->wanted->owner);
    place = outlet.outer_->place;
    reader = reader && outlet.is_nested_ ? each->finished_tee() : std::nullopt;
  }
}

task<> circuit::supervise() {
  if (!diversions_.empty()) co_await start_diversions();
  co_await sole<watch_arm>(watch_arm(*last_));
  task<> ending = let_parts_end();
  co_await ending;
  has_diversions_ ? stop_parts_before(the_sink, nullptr) : fibres_->cancel();
}

task<> circuit::let_parts_end() {
  end_diversions(nullptr);
  task<std::exception_ptr> lingering = join_lingering(UINT32_MAX);
  co_await lingering;
  // Parts that find their readers gone end by themselves, one after another, as they would if they
  // were wired by hand. This stands aside for as long as that goes on.
  for (std::size_t before = feeders_left_.load(std::memory_order_relaxed); before > 0;) {
    co_await yield();
    const std::size_t after = feeders_left_.load(std::memory_order_relaxed);
    if (std::exchange(before, after) == after) break;
  }
}

}  // namespace ramie::detail
