// The calling side of a request. One fibre keeps a window of values, whose replies come to subjects
// that end in their numbers. Every try of a value has the same number, so its first reply counts
// whichever try it answers, and later ones find it settled or gone.
//
// Silence is the only sign of a loss, so whatever shows that a request is merely waiting restarts
// its clock: a worker's notice, or news of an earlier request, behind which it may be queued. The
// latter also serves for workers that send no notices.
#include <ramie/channels/select.h>
#include <ramie/interop/nats/service.h>
#include <ramie/interop/nats/subscription.h>
#include <ramie/pipeline/detail/next_or_failure.h>

#include <charconv>
#include <deque>

namespace ramie::detail {
namespace {

// How often deadlines are looked at, and requests that were turned away are offered again.
constexpr duration review_period = std::chrono::milliseconds(50);
// The least that a run which has never found a worker waits for one, if it has the tries.
constexpr duration first_worker_wait = std::chrono::seconds(2);
// A server hangs up on a worker for which 64 MB have piled up, and a worker may have several
// callers.
constexpr std::size_t most_unacknowledged_bytes = 8 << 20;
// It hangs up on a caller likewise, and all replies may come at once. This is room for the default
// width at the usual limit of a value.
constexpr std::size_t most_expected_bytes = 32 << 20;

constexpr std::size_t no_number = std::numeric_limits<std::size_t>::max();

struct arrival {
  enum class kind : std::uint8_t { tick, notice, result, failure, declined, no_worker };

  kind is = kind::tick;
  std::size_t number = no_number;
  std::string data = {};
  time_point caught_up_at = {};  // a real time by which nothing later had arrived
};

class reply_inlet final : public nats_inlet {
 public:
  reply_inlet(const nats_route& route, writer<arrival> out)
      : nats_inlet(route), out_(std::move(out)) {}

 private:
  void receive(natsSubscription* from, natsMsg* message) override {
    const time_point time = now_real();
    int pending = 0;
    natsSubscription_GetPending(from, &pending, nullptr);
    arrival made = message != nullptr ? decode(message) : arrival();
    if (pending == 0) made.caught_up_at = time;
    out_.blocking_offer(std::move(made));
  }

  static arrival decode(natsMsg* message) {
    using enum arrival::kind;
    std::string_view token = natsMsg_GetSubject(message);
    token.remove_prefix(token.rfind('.') + 1);
    std::size_t number = no_number;
    std::from_chars(token.data(), token.data() + token.size(), number);
    if (natsMsg_IsNoResponders(message)) return {no_worker, number};
    if (declines(message)) return {declined, number};
    if (auto text = failure_in(message)) return {failure, number, std::move(*text)};
    return {token == notice_token ? notice : result, number, std::string(data_of(message))};
  }

  void close() noexcept override { out_.close(); }

  const writer<arrival> out_;
};

// A request that is turned away keeps its room until the next review, and then is unsent again.
enum class fate : std::uint8_t { unsent, sent, held, turned_away, answered, failed };

struct request {
  [[nodiscard]] bool is_settled() const noexcept { return state >= fate::answered; }
  [[nodiscard]] bool is_out() const noexcept { return state != fate::unsent && !is_settled(); }
  [[nodiscard]] std::size_t unacknowledged_bytes() const noexcept {
    return is_out() && state != fate::held ? data.size() : 0;
  }

  std::string data;  // once it is settled, the result or the text of the failure
  fate state = fate::unsent;
  std::size_t tries = 0;       // but for those that were turned away
  std::size_t turn = 0;        // the place of its latest try among all sendings
  bool was_sent_away = false;  // its latest copy, while the client was between servers
  time_point silent_since = {};
  time_point unserved_since = never;  // the first of the latest sendings that all found no worker
};

class request_window {
 public:
  request_window(const nats_route& route, nats::map_options options)
      : route_(route), options_(options) {}

  task<> run(reader<std::string> in, writer<std::string> out) {
    auto replies = shared_channel<arrival>("replies from NATS", 64);
    const auto inlet = std::make_shared<reply_inlet>(route_, std::move(replies.out));
    nats_subscription subscription(inlet);
    nats_inlet::terms wanted{.filter = inbox_ + '*', .tick = period_, .sends = route_.subject};
    co_await subscription.begin(std::move(wanted));

    held_failure input_failure;
    for (request none; in || !requests_.empty();) {
      while (std::optional<nats_message> message = next_to_send())
        co_await route_.bus->outbox().write(std::move(*message));
      request& oldest = requests_.empty() ? none : requests_.front();
      if (oldest.state == fate::failed) throw route_.error(oldest.data);
      auto event = co_await select_first(
          when(oldest.state == fate::answered, out.offer(std::move(oldest.data))),
          when(in && wants_value(), next_or_failure(in, input_failure)),
          when(unsettled_ > 0, replies.in.next()));
      if (event.index() == 0) {
        if (!std::get<0>(event)) co_return;
        requests_.pop_front();
        next_unsent_ = std::max(next_unsent_, ++first_);
      } else if (auto* const value = std::get_if<1>(&event)) {
        if (!*value) in.reset();
        if (*value) add(std::move(**value));
      } else if (std::optional<arrival>& reply = std::get<2>(event)) {
        receive(*reply);
        // A reply that still waits in the channel came after this time, so it really is late.
        if (reply->caught_up_at >= next_review_) review(reply->caught_up_at);
      } else {
        const std::string why = "no reply" + inlet->why_ended();
        for (std::size_t number = first_; number < end(); ++number) fail(number, why);
      }
    }
    input_failure.rethrow_if_any();
  }

 private:
  [[nodiscard]] std::size_t end() const noexcept { return first_ + requests_.size(); }
  request& at(std::size_t number) noexcept { return requests_[number - first_]; }
  [[nodiscard]] bool is_open(std::size_t number) noexcept {
    return number >= first_ && number < end() && !at(number).is_settled();
  }

  // It takes no value while an earlier one waits for room, which is how workers hold its input
  // back.
  [[nodiscard]] bool wants_value() const noexcept {
    return requests_.size() < options_.width && next_unsent_ == end() && failed_ == no_number;
  }

  [[nodiscard]] bool has_room() const noexcept {
    return static_cast<double>(out_) < room_ && unacknowledged_ < most_unacknowledged_bytes &&
           out_ * reply_size_ < most_expected_bytes;
  }

  void add(std::string value) {
    requests_.push_back({std::move(value)});
    ++unsettled_;
  }

  // A request that the sender cannot send is like one that is lost.
  std::optional<nats_message> next_to_send() {
    for (; next_unsent_ < std::min(end(), failed_); ++next_unsent_) {
      request& each = at(next_unsent_);
      if (each.state != fate::unsent) continue;
      if (std::string why = route_.too_large(each.data.size()); !why.empty()) {
        fail(next_unsent_, std::move(why));
        break;
      }
      if (!has_room()) break;
      change(each, fate::sent);
      ++each.tries;
      each.turn = turns_++;
      each.was_sent_away = route_.bus->is_away();
      each.silent_since = now_real();
      return nats_message{route_.subject, each.data, inbox_ + std::to_string(next_unsent_)};
    }
    return std::nullopt;
  }

  void receive(arrival& reply) {
    using enum arrival::kind;
    if (reply.is == notice) return take_notice(reply.data);
    if (!is_open(reply.number)) return;
    request& each = at(reply.number);
    if (reply.is == no_worker) return wait_for_worker(reply.number);
    has_found_worker_ = true;
    each.unserved_since = never;
    if (reply.is == declined) {
      if (turn_away(each)) slow_down(each);
      return;
    }
    earliest_news_ = std::min(earliest_news_, each.turn);
    room_ = std::min(room_ + 0.25, static_cast<double>(options_.width));
    reply_size_ = std::max(reply.data.size(), reply_size_ - (reply_size_ / 8));
    if (reply.is == failure) return fail(reply.number, "a worker failed: " + reply.data);
    change(each, fate::answered);
    each.data = std::move(reply.data);
  }

  void take_notice(std::string_view numbers) {
    const time_point present = now_real();
    const char* const last = numbers.data() + numbers.size();
    for (const char* next = numbers.data(); next != last;) {
      std::size_t number = no_number;
      next = std::from_chars(next, last, number).ptr;
      if (next != last) ++next;
      // A notice may have been overtaken by the refusal of the same request.
      if (!is_open(number) || at(number).state == fate::turned_away) continue;
      request& each = at(number);
      if (each.state != fate::held) earliest_news_ = std::min(earliest_news_, each.turn);
      change(each, fate::held);
      each.silent_since = present;
      each.unserved_since = never;
      has_found_worker_ = true;
    }
  }

  // Workers may be starting or reconnecting, so it waits for as long as all its tries could take.
  void wait_for_worker(std::size_t number) {
    request& each = at(number);
    if (!turn_away(each)) return;
    each.unserved_since = std::min(each.unserved_since, each.silent_since);
    const auto timeouts = (each.silent_since - each.unserved_since) / options_.timeout;
    if (std::cmp_greater_equal(timeouts, options_.tries) ||
        (!has_found_worker_ && timeouts * options_.timeout >= first_worker_wait)) {
      fail(number, "no worker serves it, " + after(timeouts));
    }
  }

  // Gives false if no try of it was under way.
  bool turn_away(request& each) noexcept {
    if (each.state != fate::sent && each.state != fate::held) return false;
    each.tries -= std::min<std::size_t>(each.tries, 1);
    change(each, fate::turned_away);
    return true;
  }

  // Halves the room, once for all of the requests that were out together. Replies restore it.
  void slow_down(const request& cause) noexcept {
    if (cause.turn < slowed_at_) return;
    room_ = std::max(room_ / 2, 1.0);
    slowed_at_ = turns_;
  }

  void review(time_point present) {
    next_review_ = present + period_;
    for (std::size_t number = first_; number < end(); ++number) {
      request& each = at(number);
      if (!each.is_out()) continue;
      if (each.state != fate::turned_away) {
        if (each.turn > earliest_news_) each.silent_since = std::max(each.silent_since, present);
        if (present < later(each.silent_since, options_.timeout)) continue;
        if (each.tries >= options_.tries) {
          fail(number, "no reply " + after(each.tries) + route_.bus->absence());
          continue;
        }
        each.unserved_since = never;
        if (each.state == fate::sent && each.was_sent_away && route_.bus->is_away()) {
          ++each.tries;  // libnats still has the last copy, which serves for this try too
          each.silent_since = present;
          continue;
        }
        slow_down(each);
      }
      change(each, fate::unsent);
      next_unsent_ = std::min(next_unsent_, number);
    }
    earliest_news_ = no_number;
  }

  void fail(std::size_t number, std::string why) noexcept {
    if (!is_open(number)) return;
    change(at(number), fate::failed);
    at(number).data = std::move(why);
    failed_ = std::min(failed_, number);
  }

  // Every change of state goes through here, which keeps the totals right.
  void change(request& each, fate state) noexcept {
    out_ -= each.is_out() ? 1 : 0;
    unacknowledged_ -= each.unacknowledged_bytes();
    each.state = state;
    out_ += each.is_out() ? 1 : 0;
    unacknowledged_ += each.unacknowledged_bytes();
    if (each.is_settled()) --unsettled_;
  }

  [[nodiscard]] std::string after(std::size_t tries) const {
    return "after " + std::to_string(tries) + (tries == 1 ? " try of " : " tries of ") +
           std::to_string(whole_milliseconds(options_.timeout)) + " ms";
  }

  const nats_route& route_;
  const nats::map_options options_;
  const duration period_ = std::min(review_period, options_.timeout);
  // A reminder at a worker lasts for one period, so that is short even if the timeout is not.
  const std::string inbox_ =
      new_inbox(std::min<duration>(options_.timeout / 4, std::chrono::seconds(1)));

  std::deque<request> requests_;
  std::size_t first_ = 0;           // the number of the oldest
  std::size_t next_unsent_ = 0;     // none before this is unsent
  std::size_t failed_ = no_number;  // the first that has failed; none after it is sent
  std::size_t unsettled_ = 0;

  std::size_t out_ = 0;
  double room_ = static_cast<double>(options_.width);  // how many may be out
  std::size_t unacknowledged_ = 0;                     // in bytes
  std::size_t reply_size_ = 0;                         // the largest of late
  std::size_t turns_ = 0;
  std::size_t slowed_at_ = 0;              // a turn
  std::size_t earliest_news_ = no_number;  // the first turn that has had some since the last review
  time_point next_review_;
  bool has_found_worker_ = false;
};

}  // namespace
}  // namespace ramie::detail

ramie::stage_of<std::string> ramie::nats::map(const client& bus, std::string subject,
                                              map_options options) {
  if (options.width == 0 || options.tries == 0 || options.timeout <= duration::zero())
    detail::misuse("nats::map() needs a width, a timeout and a number of tries above zero");
  const detail::nats_route route(bus, std::move(subject), detail::role::stage);
  auto body = [route, options](reader<std::string> in, writer<std::string> out) -> task<> {
    detail::request_window window(route, options);
    co_await window.run(std::move(in), std::move(out));
  };
  return stage(std::move(body)).of_kind("nats::map");
}
