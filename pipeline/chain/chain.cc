#include <ramie/pipeline/chain/chain.h>
#include <ramie/pipeline/chain/conveyor_nodes.h>
#include <ramie/pipeline/chain/line.h>
#include <ramie/pipeline/detail/circuit.h>
#include <ramie/pipeline/detail/diversion.h>
#include <ramie/sched/group/group.h>

#include <algorithm>
#include <deque>
#include <optional>
#include <ranges>
#include <string>
#include <utility>

namespace ramie::detail {
namespace {

bool is_part(const node* each) noexcept { return each->part != node::glue; }
bool has_lanes(const node* each) noexcept { return each->lanes != nullptr; }
bool diverts(const node* each) noexcept { return each->side != nullptr; }

// How many nodes always share the head's fibre. A spread chain has values on their way between any
// two fibres, and those that a take() did not want would be missing from the head's input.
std::size_t kept_with_head(std::span<node* const> nodes) noexcept {
  std::size_t count = 1;
  if (!nodes.front()->leaves_rest) return count;
  for (std::size_t i = 1; i < nodes.size() && !has_lanes(nodes[i]); ++i) {
    if (nodes[i]->takes_prefix) count = i + 1;
  }
  return count;
}

void tell_diversions(std::span<node* const> nodes, chain* steps) noexcept {
  for (const node* const each : nodes | std::views::filter(diverts)) each->side->set_chain(steps);
}

}  // namespace

// A parallel part between two chains. Its conveyor is made once the number of workers is known.
struct parallel_link {
  conveyor& belt() { return made ? *made : made.emplace(*work, this_worker->team_size()); }

  std::unique_ptr<lane_work> work;
  std::uint32_t part = 0;
  std::optional<conveyor> made;
};

// One fibre of a spread chain. It owns the conveyor that it takes from.
struct chain::station {
  task<> run(line::duties duties) {
    line& own = loop.emplace(nodes, [this](const auto& cause) { stop_input(cause); }, duties);
    task<> job = own.run();
    if (from_lanes != nullptr) {
      job = from->with_lanes(
          std::move(job), [this](const auto& cause) { stop_earlier(cause); },
          owner->whole_.identity_of(from_lanes->part));
    }
    co_await job;
    if (from) from->stop();
    to != nullptr ? to->end(own.error, own.is_recalled) : all->cancel();
  }

  void stop_earlier(const std::exception_ptr& cause) const noexcept {
    owner->stop_input(cause);
    for (const station* each = previous; each != nullptr; each = each->previous)
      all->cancel(static_cast<group::child&>(*each->running), cause);
  }

  void stop_input(const std::exception_ptr& cause) noexcept {
    stop_earlier(cause);
    if (from) from->stop();
  }

  chain* owner = nullptr;
  const station* previous = nullptr;
  group* all = nullptr;
  fibre_ref running;
  std::optional<conveyor> from;
  const node* from_lanes = nullptr;
  conveyor* to = nullptr;
  std::optional<unloader> head;
  std::optional<loader> tail;
  std::vector<node*> nodes;
  std::uint32_t neighbour = node::glue;  // a parallel part beside it
  bool may_batch = false;
  std::optional<line> loop;
};

chain::chain(circuit& whole, bool may_run_ahead)
    : whole_(whole), may_run_ahead_(may_run_ahead), number_(circuit::the_sink) {}

chain::~chain() {
  tell_diversions(nodes_, nullptr);
  const auto destroy = [this] {
    for (node* const each : std::views::reverse(nodes_)) {
      if (!each->is_member) delete each;
    }
    after_.reset();
    before_.reset();
  };
  error_ ? this_worker->loose().destroy_because(error_, destroy) : destroy();
}

void chain::make_room(std::size_t more) {
  if (nodes_.size() + more > nodes_.capacity()) nodes_.reserve(2 * (nodes_.size() + more));
}

std::unique_ptr<chain> chain::through_lanes(std::unique_ptr<chain> before,
                                            std::unique_ptr<lane_work> work, std::uint32_t part) {
  circuit& whole = before->whole_;
  auto after = std::make_unique<chain>(whole, false);
  after->before_ = before->after_ = std::make_shared<parallel_link>();
  after->before_->work = std::move(work);
  after->before_->part = part;
  chain* const steps = before.get();
  whole.add({.job = run_feeder(std::move(before)), .steps = steps});
  return after;
}

// If a later failure has stopped it, the cancel that came with that has to destroy it.
task<> chain::run_feeder(std::unique_ptr<chain> owned) {
  task<> job = owned->start();
  co_await job;
  checkpoint cancel_point(1, false);
  co_await cancel_point;
}

void chain::stop_earlier_fibres(const std::exception_ptr& cause) noexcept {
  whole_.note_failure(cause);
  whole_.stop_parts_before(number_, cause);
}

void chain::stop_input(const std::exception_ptr& cause) noexcept {
  stop_earlier_fibres(cause);
  if (before_) before_->belt().stop();
}

void chain::interrupt(const std::exception_ptr& cause) noexcept {
  whole_.stop_parts_before(number_, cause);
  if (before_) before_->belt().end(cause, false);
  if (interruption_.out) interruption_.out.fail(cause);
}

// A fibre that runs exactly one part is that part. Any other is a helper, of the first part that it
// has or else of a parallel part beside it, and is called by the names of all that it has.
std::unique_ptr<part_identity> chain::identity_of(std::span<node* const> some,
                                                  std::uint32_t neighbour) const {
  std::unique_ptr<part_identity> made;
  const std::string* latest_name = nullptr;
  for (const node* const each : some | std::views::filter(is_part)) {
    if (made) made->is_helper = true;
    if (each->part == node::unnamed) continue;
    const part_identity& part = whole_.identity_of(each->part);
    if (!made) {
      made = std::make_unique<part_identity>(part);
      made->is_helper = has_lanes(each);
    } else if (part.name != *latest_name) {
      made->name += " | " + part.name;
    }
    latest_name = &part.name;
  }
  if (!made) {
    if (std::ranges::any_of(some, is_part)) return nullptr;
    if (neighbour == node::glue) neighbour = (before_ ? before_ : after_)->part;
    made = std::make_unique<part_identity>(whole_.identity_of(neighbour));
    made->is_helper = true;
  }
  made->input = some.front()->channel;
  made->output = some.back()->channel;
  return made;
}

std::unique_ptr<part_identity> chain::prepare_fibre(std::size_t number) {
  number_ = number;
  if (before_) {
    make_room(1);
    nodes_.insert(nodes_.begin(), new unloader(before_->belt()));
  }
  if (after_) {
    make_room(1);
    nodes_.push_back(new loader(after_->belt(), *nodes_.back(), may_batch()));
  }
  return identity_of(nodes_);
}

task<> chain::start() {
  node& head = *nodes_.front();
  if (head.stop != nullptr && !whole_.is_fed(number_) && std::ranges::any_of(nodes_, diverts)) {
    interruption_ = channel<std::monostate>("a diverted sink's failure");
    *head.stop = &interruption_;
  }
  tell_diversions(nodes_, this);
  task<> job = nodes_.back()->around(run_phases());
  if (!before_) return job;
  return before_->belt().with_lanes(
      std::move(job), [this](const auto& cause) { stop_earlier_fibres(cause); },
      whole_.identity_of(before_->part));
}

task<> chain::run_phases() {
  const std::size_t workers = this_worker->team_size();
  const auto movable = std::span(nodes_).subspan(kept_with_head(nodes_) - 1);
  const auto parts = static_cast<std::size_t>(std::ranges::count_if(movable, is_part));
  const bool is_parallel = std::ranges::any_of(nodes_, has_lanes);
  const bool can_spread = parts > 1 || is_parallel;
  std::optional<spread_policy> policy;
  if (can_spread && workers > 1) policy.emplace(may_run_ahead_, workers, parts);

  // A parallel part has its lanes from the start, since its first calls may be long ones.
  bool is_spread =
      (is_parallel && workers > 1) || (can_spread && this_worker->observer() != nullptr);
  for (bool goes_on = true; goes_on; is_spread = !is_spread) {
    if (policy) policy->begin_phase(is_spread);
    if (is_spread) {
      task<bool> spread = run_spread(policy ? &*policy : nullptr);
      goes_on = co_await spread;
    } else {
      line whole(nodes_, [this](const auto& cause) { stop_input(cause); },
                 {.is_paced = workers > 1 && (can_spread || after_),
                  .policy = policy ? &*policy : nullptr,
                  .can_spread = can_spread});
      task<> loop = whole.run();
      co_await loop;
      goes_on = whole.is_recalled;
      error_ = std::move(whole.error);
    }
  }
  if (is_last && error_) whole_.note_failure(nullptr);  // it has arrived
  nodes_.front()->close(error_);
  if (is_last) whole_.note_end();
  std::exception_ptr ending = error_;
  if (!ending && nodes_.back()->commits) {
    if (before_) before_->belt().cancel_lanes();
    task<std::exception_ptr> confirming = whole_.confirm_input();
    ending = co_await confirming;  // the circuit throws it
  }
  nodes_.back()->close(ending);
  if (error_ && !after_) std::rethrow_exception(error_);
}

// Gives true if the chain is to go on as one loop.
task<bool> chain::run_spread(spread_policy* policy) {
  const std::size_t workers = this_worker->team_size();
  // A station's loader goes before the next one's conveyor.
  const auto destroy_in_order = [this](std::deque<station>* all) noexcept {
    this_worker->loose().destroy_because(error_, [&] {
      while (!all->empty()) all->pop_front();
    });
  };
  std::deque<station> stations(1);
  const std::unique_ptr<std::deque<station>, decltype(destroy_in_order)> guard(&stations,
                                                                               destroy_in_order);

  stations.back().may_batch = may_run_ahead_ && workers > 1;
  const auto together = std::span(nodes_).first(kept_with_head(nodes_));
  stations.back().nodes.assign(together.begin(), together.end());
  for (node* const each : std::span(nodes_).subspan(together.size())) {
    station& before = stations.back();
    if (has_lanes(each) || (is_part(each) && std::ranges::any_of(before.nodes, is_part))) {
      station& after = stations.emplace_back();
      after.previous = &before;
      node& last = *before.nodes.back();
      before.to = has_lanes(each) ? &after.from.emplace(*each->lanes, workers)
                                  : &after.from.emplace(*last.output, before.may_batch);
      before.nodes.push_back(&before.tail.emplace(*before.to, last, before.may_batch));
      after.nodes.push_back(&after.head.emplace(*after.from));
      after.may_batch = before.may_batch || (has_lanes(each) && workers > 1);
      if (has_lanes(each)) {
        after.from_lanes = each;
        before.neighbour = after.neighbour = each->part;
        continue;
      }
    }
    stations.back().nodes.push_back(each);
  }

  group fibres(group::goal::all);
  for (station& each : std::views::reverse(stations)) {
    const bool is_first = &each == &stations.front();
    const line::duties duties{.is_paced = each.may_batch && (each.to != nullptr || after_),
                              .policy = is_first ? policy : nullptr,
                              .can_spread = is_first,
                              .is_spread = true};
    each.owner = this;
    each.all = &fibres;
    task<> job = each.run(duties);
    auto& member = *new group::child(identity_of(each.nodes, each.neighbour), false);
    if (member.serves == nullptr) member.serves = whole_.outer();
    fibres.add(member, std::move(job));
    each.running = fibre_ref(member);
  }
  co_await fibres.run();
  error_ = stations.back().loop->error;
  co_return stations.back().loop->is_recalled;
}

}  // namespace ramie::detail
