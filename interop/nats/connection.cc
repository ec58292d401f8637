#include <ramie/interop/nats/connection.h>
#include <ramie/interop/nats/containment.h>
#include <ramie/io/offload.h>
#include <ramie/io/spare_threads.h>
#include <ramie/rtl/executor/executor.h>

#include <algorithm>
#include <future>

namespace ramie::detail {
namespace {

// libnats may call back after a connection has been closed, so its callbacks look theirs up here.
struct open_connections {
  static open_connections& get() {
    static auto* const only = new open_connections;  // libnats's threads outlast exit()
    return *only;
  }

  static std::shared_ptr<nats_connection> find(const natsConnection* raw) {
    const std::lock_guard guard(get().mutex);
    const auto found = get().by_handle.find(raw);
    return found != get().by_handle.end() ? found->second : nullptr;
  }

  std::mutex mutex;
  std::map<const natsConnection*, std::shared_ptr<nats_connection>> by_handle;
};

// Returns once libnats has made the callbacks that it owes now. One thread makes them all, in
// order, and nothing waits for it. So this closes a connection that can never have had a socket,
// since its host has no name, and waits for the callback about that.
void wait_for_callbacks() {
  natsOptions* options = nullptr;
  if (natsOptions_Create(&options) != NATS_OK) return;
  std::promise<void> called;
  const std::future<void> call = called.get_future();
  const natsConnectionHandler ignore = [](natsConnection* /*bus*/, void* /*closure*/) {};
  const natsConnectionHandler note = [](natsConnection* /*bus*/, void* promise) {
    std::promise<void>(std::move(*static_cast<std::promise<void>*>(promise))).set_value();
  };
  natsOptions_SetRetryOnFailedConnect(options, true, ignore, nullptr);
  natsOptions_SetReconnectBufSize(options, 1);
  natsOptions_SetReconnectWait(options, 0);
  natsOptions_SetReconnectJitter(options, 0, 0);
  natsOptions_SetClosedCB(options, note, &called);
  natsConnection* unused = nullptr;
  if (natsOptions_SetURL(options, "nats://[]:1") == NATS_OK)
    natsConnection_Connect(&unused, options);
  natsOptions_Destroy(options);
  if (unused == nullptr) return;
  natsConnection_Destroy(unused);
  call.wait();
}

// Destroys an object whose destructor blocks. run() waits for the fibre that this starts.
template <class T>
void destroy_off_worker(T object) noexcept try {
  if (executor* const home = executor::current()) {
    task<> job = io::offload([object = std::move(object)]() mutable { object.reset(); });
    home->spawn(fresh_fibre<void>("leaving NATS", std::move(job)).take());
  }
} catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the destructor has blocked.
}

}  // namespace

std::string last_nats_error(natsStatus status) {
  const char* const last = nats_GetLastError(nullptr);  // as in "(conn.c:12): the reason"
  std::string reason = last != nullptr ? last : natsStatus_GetText(status);
  if (reason.starts_with('(')) reason.erase(0, reason.find(' ') + 1);
  return reason;
}

// ---- Opening and closing.

natsStatus nats_connection::prepare(natsOptions* options) noexcept {
  const natsErrHandler on_error = [](natsConnection* raw, natsSubscription* /*of*/,
                                     natsStatus status, void* /*closure*/) {
    const auto bus = open_connections::find(raw);
    if (bus && status == NATS_NOT_PERMITTED) bus->tell_watches(last_nats_error(status));
  };
  const natsConnectionHandler on_leaving = [](natsConnection* raw, void* /*closure*/) {
    if (const auto bus = open_connections::find(raw)) bus->note_presence(false);
  };
  const natsConnectionHandler on_return = [](natsConnection* raw, void* /*closure*/) {
    if (const auto bus = open_connections::find(raw)) bus->note_presence(true);
  };
  natsStatus status = natsOptions_SetErrorHandler(options, on_error, nullptr);
  if (status == NATS_OK) status = natsOptions_SetDisconnectedCB(options, on_leaving, nullptr);
  if (status == NATS_OK) status = natsOptions_SetReconnectedCB(options, on_return, nullptr);
  return status;
}

nats_connection::nats_connection(nats_handle opened, std::string address, duration timeout)
    : raw_(std::move(opened)), address_(std::move(address)), timeout_(timeout) {}

nats::client nats_connection::adopt(nats_handle opened, std::string address, duration timeout) {
  auto made = std::make_shared<nats_connection>(std::move(opened), std::move(address), timeout);
  nats_connection* const bus = made.get();
  const auto close = [made](nats_connection* self) { self->close(); };
  nats::client first({bus, [close](nats_connection* self) {
                        destroy_off_worker(
                            std::unique_ptr<nats_connection, decltype(close)>(self, close));
                      }});
  {
    const std::lock_guard guard(open_connections::get().mutex);
    open_connections::get().by_handle[bus->raw()] = made;
  }
  close_on_exec(bus->raw());
  bus->size_limit_ = natsConnection_GetMaxPayload(bus->raw());
  bus->flush();
  bus->sender_ = std::thread([bus] { bus->run_sender(); });
  return first;
}

void nats_connection::close() noexcept {
  if (sender_.joinable()) {
    is_closing_ = true;
    std::ignore = outbox().try_write({});
    sender_.join();
    if (natsConnection_Status(raw()) == NATS_CONN_STATUS_CONNECTED) flush();
  }
  {
    const signals_kept_apart quiet;
    natsConnection_Close(raw());  // which cuts the flusher's wait short
  }
  {
    std::unique_lock held(mutex_);
    flusher_has_gone_.wait(held, [this] { return !has_flusher_; });
  }
  const std::lock_guard guard(open_connections::get().mutex);
  open_connections::get().by_handle.erase(raw());
}

// ---- The sender.

void nats_connection::post(std::function<void()> chore, time_point due) {
  nats_message order{.call = std::move(chore)};
  if (due == time_point() && outbox().try_write(std::move(order))) return;
  {
    const std::lock_guard guard(mutex_);
    if (!has_sender_) return;
    // NOLINTNEXTLINE(bugprone-use-after-move): only a value that is delivered is moved from.
    chores_.emplace(due, std::move(order.call));
  }
  std::ignore = outbox().try_write({});  // if the outbox is full, the sender is awake anyway
}

void nats_connection::run_sender() {
  const reader<nats_message>& in = outbox_.in;
  for (time_point due = never;;) {
    due = do_chores_and_send(due == never ? in.blocking_next()
                                          : in.blocking_next_for(due - now_real()));
    // Whoever closes it has posted their last chore by then.
    const bool may_end = is_closing_ && (draining == 0 || is_away_);
    if (in.size() > 0) continue;
    write_at_once();
    const std::lock_guard guard(mutex_);
    if (may_end && !chores_.contains(time_point())) break;
  }
  // What is left refers to this connection, which would then never be freed.
  outbox_.in.reset();
  decltype(chores_) left;
  const std::lock_guard guard(mutex_);
  has_sender_ = false;
  left.swap(chores_);
}

// Gives the time of the next chore.
time_point nats_connection::do_chores_and_send(std::optional<nats_message> first) {
  constexpr std::size_t bytes_between_chores = 64 << 10;
  decltype(chores_) untimed;
  std::unique_lock held(mutex_);
  while (chores_.contains(time_point())) untimed.insert(chores_.extract(chores_.begin()));
  held.unlock();

  if (first) send(*first);
  std::size_t bytes = 0;
  for (std::size_t count = outbox_.in.size(); count > 0; --count) {
    const std::optional<nats_message> each = outbox_.in.try_read();
    if (!each) break;
    send(*each);
    bytes += each->data.size();
    if (bytes < bytes_between_chores) continue;
    bytes = 0;
    do_timed_chores();
  }
  for (const auto& [time, chore] : untimed) chore();
  do_timed_chores();

  held.lock();
  return chores_.empty() ? never : std::max(chores_.begin()->first, now_real());
}

void nats_connection::do_timed_chores() {
  for (const time_point present = now_real();;) {
    std::unique_lock held(mutex_);
    const auto next = chores_.upper_bound(time_point());
    if (next == chores_.end() || next->first > present) return;
    const auto chore = chores_.extract(next);
    held.unlock();
    chore.mapped()();
  }
}

void nats_connection::send(const nats_message& message) noexcept {
  const auto& [subject, data, reply_to, headers, tally, call] = message;
  if (call) return call();
  if (subject.empty() || (tally && tally->status != NATS_OK)) return;
  if (tally && !tally->link) tally->link = coming_link();
  natsMsg* made = nullptr;
  natsStatus status =
      natsMsg_Create(&made, subject.c_str(), reply_to.empty() ? nullptr : reply_to.c_str(),
                     data.data(), static_cast<int>(data.size()));
  for (const auto& [name, value] : headers) {
    if (status == NATS_OK) status = natsMsgHeader_Set(made, name, value.c_str());
  }
  if (status == NATS_OK) status = natsConnection_PublishMsg(raw(), made);
  natsMsg_Destroy(made);
  if (status == NATS_MAX_PAYLOAD) size_limit_ = natsConnection_GetMaxPayload(raw());
  if (tally) tally->status = status;
}

// libnats would wait a millisecond for more before it writes, and only a flush writes sooner. The
// answer does not matter. This saves over a tenth of the nats-echo row.
void nats_connection::write_at_once() noexcept {
  {
    // Flushes in libnats share a record, so one that times out can take another's answer away. Only
    // this thread starts the others.
    const std::lock_guard guard(mutex_);
    if (has_flusher_ || draining > 0) return;
  }
  if (natsConnection_Buffered(raw()) > 0) natsConnection_FlushTimeout(raw(), 1);
}

// ---- The flusher.

void nats_connection::after_flush(std::function<void(natsStatus)> then) {
  {
    const std::lock_guard guard(mutex_);
    awaiting_flush_.push_back(std::move(then));
    if (std::exchange(has_flusher_, true)) return;
  }
  if (!try_spare_thread([self = shared_from_this()] { self->run_flusher(); })) run_flusher();
}

void nats_connection::run_flusher() noexcept {
  std::unique_lock held(mutex_);
  while (!awaiting_flush_.empty()) {
    auto served = std::exchange(awaiting_flush_, {});
    held.unlock();
    const natsStatus status = flush();
    for (auto& then : served) std::exchange(then, nullptr)(status);
    held.lock();
  }
  has_flusher_ = false;
  flusher_has_gone_.notify_all();
}

natsStatus nats_connection::flush() noexcept {
  const signals_kept_apart quiet;
  // libnats gives NATS_OK if it could not even write its ping, and only the thread's last error
  // tells. The first call sets that to one which a write cannot cause.
  const natsStatus harmless = natsConnection_FlushTimeout(nullptr, 1);
  const natsStatus status = natsConnection_FlushTimeout(raw(), whole_milliseconds(timeout_));
  natsStatus last = NATS_OK;
  nats_GetLastError(&last);
  if (status != NATS_OK) return status;
  if (last != harmless && last != NATS_OK) return NATS_CONNECTION_DISCONNECTED;

  // An account's lower limit follows the server's greeting, so only now is the limit known.
  size_limit_ = natsConnection_GetMaxPayload(raw());
  const char* unused = nullptr;
  if (natsConnection_GetLastError(raw(), &unused) != NATS_OK) wait_for_callbacks();
  return NATS_OK;
}

// ---- What libnats tells.

void nats_connection::add(const std::shared_ptr<const nats_watch>& watch) {
  const std::lock_guard guard(mutex_);
  if (watches_.size() > 2 * watches_after_sweep_) {
    watches_.remove_if([](const auto& each) { return each.expired(); });
    watches_after_sweep_ = watches_.size();
  }
  watches_.push_back(watch);
}

void nats_connection::tell_watches(const std::string& error) {
  std::unique_lock held(mutex_);
  const auto watches = watches_;
  held.unlock();
  const auto is_said = [&](const std::string& phrase) { return error.find(phrase) != error.npos; };
  for (const auto& each : watches) {
    const std::shared_ptr<const nats_watch> watch = each.lock();
    if (watch && std::ranges::any_of(watch->phrases, is_said)) watch->tell(error);
  }
}

// The chore wakes a sender that is waiting to close. Its flush learns the new server's limit.
void nats_connection::note_presence(bool is_present) {
  is_away_ = !is_present;
  post([this, is_present] {
    if (!is_present) return;
    close_on_exec(raw());
    after_flush([](natsStatus /*status*/) {});
  });
}

std::uint64_t nats_connection::latest_link() const noexcept {
  natsStatistics* counts = nullptr;
  std::uint64_t reconnects = std::numeric_limits<std::uint64_t>::max();
  if (natsStatistics_Create(&counts) != NATS_OK) return reconnects;
  natsConnection_GetStats(raw(), counts);
  natsStatistics_GetCounts(counts, nullptr, nullptr, nullptr, nullptr, &reconnects);
  natsStatistics_Destroy(counts);
  return reconnects;
}

std::uint64_t nats_connection::coming_link() const noexcept {
  const std::uint64_t latest = latest_link();
  return natsConnection_IsReconnecting(raw()) ? latest + 1 : latest;
}

std::string nats_connection::absence(bool has_failed_to_write) const {
  return is_away_ || has_failed_to_write ? "; " + address_ + " cannot be reached" : "";
}

std::string nats_connection::trouble(natsStatus seen) const {
  if (!natsConnection_IsClosed(raw())) return absence(seen == NATS_CONNECTION_DISCONNECTED);
  const char* last = "";
  natsConnection_GetLastError(raw(), &last);
  return "; the connection to " + address_ + " is lost: " + last;
}

}  // namespace ramie::detail
