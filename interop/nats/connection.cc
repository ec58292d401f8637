#include <ramie/interop/nats/connection.h>
#include <ramie/io/offload.h>
#include <ramie/sched/executor/basic_executor.h>

#include <exception>
#include <mutex>
#include <new>

namespace ramie::detail {
namespace {

constexpr std::size_t queued_jobs = 256;
// Behind these, libnats keeps up to 65,536 messages or 64 MB for a subscription, and then drops.
constexpr std::size_t queued_messages = 64;

// A deleter for objects whose destructors block. run() waits for the fibre that it starts.
template <class T>
void delete_off_worker(T* object) noexcept {
  std::unique_ptr<T> owned(object);
  basic_executor* const home = basic_executor::current();
  if (home == nullptr) return;
  try {
    task<> job = io::offload([owned = std::move(owned)]() mutable { owned.reset(); });
    home->spawn(fresh_fibre<void>("leaving NATS", std::move(job)).start());
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the destructor has blocked.
  }
}

struct subscription_handle {
  ~subscription_handle() { natsSubscription_Destroy(raw); }

  natsSubscription* raw = nullptr;
};

// The callbacks of one subscription, which its own thread calls and finally deletes.
struct inlet {
  static void on_message(natsConnection* /*bus*/, natsSubscription* from, natsMsg* raw,
                         void* self) noexcept {
    const std::unique_ptr<natsMsg, decltype(&natsMsg_Destroy)> owner(raw, natsMsg_Destroy);
    auto& [out, has_lost] = *static_cast<inlet*>(self);
    try {
      nats_message message = raw != nullptr ? copy_of(raw) : nats_message();
      const time_point time = now_real();
      int pending = 0;
      std::int64_t dropped = 0;
      natsSubscription_GetStats(from, &pending, nullptr, nullptr, nullptr, nullptr, &dropped);
      message.values_were_dropped = has_lost || dropped > 0;
      if (pending == 0) message.caught_up_at = time;
      out.blocking_offer(std::move(message));
    } catch (const std::exception&) {
      has_lost = true;
    }
  }

  static void on_end(void* self) noexcept { delete static_cast<inlet*>(self); }

  static nats_message copy_of(natsMsg* raw) {
    nats_message message;
    message.is = nats_message::kind::value;
    if (const char* unused = nullptr; natsMsgHeader_Get(raw, nats_error_header, &unused) == NATS_OK)
      message.is = nats_message::kind::failure;
    if (natsMsg_IsNoResponders(raw)) message.is = nats_message::kind::no_worker;
    message.subject = natsMsg_GetSubject(raw);
    if (const char* const reply_to = natsMsg_GetReply(raw)) message.reply_to = reply_to;
    if (const int size = natsMsg_GetDataLength(raw); size > 0)
      message.data.assign(natsMsg_GetData(raw), size);
    return message;
  }

  writer<nats_message> out;
  bool has_lost = false;
};

std::string last_error_of(natsConnection* bus) {
  const char* text = "";
  natsConnection_GetLastError(bus, &text);
  return text;
}

}  // namespace

nats::error nats_failure(std::string_view subject, std::string_view what) {
  return nats::error("ramie: NATS subject \"" + std::string(subject) + "\": " + std::string(what));
}

std::shared_ptr<nats_connection> nats_connection::adopt(handle opened, std::string address,
                                                        duration timeout) {
  return {new nats_connection(std::move(opened), std::move(address), timeout),
          delete_off_worker<nats_connection>};
}

nats_connection::nats_connection(handle opened, std::string address, duration timeout)
    : handle_(std::move(opened)),
      address_(std::move(address)),
      timeout_(timeout),
      limit_(natsConnection_GetMaxPayload(handle_.get())) {
  natsInbox* name = nullptr;
  if (natsInbox_Create(&name) != NATS_OK) throw std::bad_alloc();
  inbox_ = std::unique_ptr<natsInbox, decltype(&natsInbox_Destroy)>(name, natsInbox_Destroy).get();
  auto ends = shared_channel<job>("jobs for NATS", queued_jobs);
  jobs_ = std::move(ends.out);
  sender_ = std::thread([this, jobs = std::move(ends.in)] { run_jobs(jobs); });
}

nats_connection::~nats_connection() {
  jobs_.reset();
  sender_.join();
  // The socket is closed only once the server has everything, and no write is under way.
  if (natsConnection_Status(handle_.get()) == NATS_CONN_STATUS_CONNECTED) {
    natsConnection_FlushTimeout(handle_.get(), whole_milliseconds(timeout_));
  }
}

std::shared_ptr<nats_connection> nats_connection::of(const nats::client& bus) {
  if (!bus) misuse("a nats::client is empty; get one from nats::connect()");
  return bus.connection_;
}

void nats_connection::run_jobs(const reader<job>& jobs) noexcept {
  natsConnection* const bus = handle_.get();
  while (std::optional<job> work = jobs.blocking_next()) {
    for (; work; work = jobs.try_read()) (*work)(bus);
    // The server that it has reconnected to may have another limit.
    limit_.store(natsConnection_GetMaxPayload(bus), std::memory_order_relaxed);
    // libnats would wait a millisecond for more before it writes, and only a flush writes sooner.
    // The answer does not matter. This saves over a tenth of the nats-echo row.
    const std::unique_lock alone(flushing_, std::try_to_lock);
    if (alone && natsConnection_Buffered(bus) > 0) natsConnection_FlushTimeout(bus, 1);
  }
}

task<> nats_connection::call(job work) const {
  auto outcome = shared_channel<std::exception_ptr>("the outcome of a job for NATS", 1);
  job reporting = [work = std::move(work), out = std::move(outcome.out)](natsConnection* bus) {
    std::exception_ptr error;
    try {
      work(bus);
    } catch (...) {
      error = std::current_exception();
    }
    if (error) out.blocking_offer(std::move(error));
  };
  co_await post(std::move(reporting));
  const std::optional<std::exception_ptr> error = co_await outcome.in.next();
  if (error) std::rethrow_exception(*error);
}

task<nats_subscription> nats_connection::subscribe(std::string subject, const char* group,
                                                   duration tick) const {
  auto ends = shared_channel<nats_message>("messages from NATS", queued_messages);
  const std::shared_ptr<subscription_handle> made(new subscription_handle,
                                                  delete_off_worker<subscription_handle>);
  job work = [made, subject, group, tick, out = std::move(ends.out)](natsConnection* bus) {
    auto callbacks = std::make_unique<inlet>(inlet{out});
    const std::int64_t idle = whole_milliseconds(tick);
    natsSubscription** const raw = &made->raw;
    const char* const name = subject.c_str();
    const natsMsgHandler deliver = inlet::on_message;
    const natsStatus status =
        group != nullptr
            ? natsConnection_QueueSubscribe(raw, bus, name, group, deliver, callbacks.get())
        : idle > 0 ? natsConnection_SubscribeTimeout(raw, bus, name, idle, deliver, callbacks.get())
                   : natsConnection_Subscribe(raw, bus, name, deliver, callbacks.get());
    if (status == NATS_CONNECTION_CLOSED) return;
    if (status != NATS_OK) throw nats_failure(subject, natsStatus_GetText(status));
    // If the connection has just closed, nothing tells when the callbacks are over, so they stay.
    if (natsSubscription_SetOnCompleteCB(*raw, inlet::on_end, callbacks.release()) != NATS_OK)
      out.close();
  };
  co_await call(std::move(work));
  nats_subscription result{made, std::move(ends.in)};
  co_return result;
}

task<natsStatus> nats_connection::flush(std::string action, std::string subject) const {
  // It has a thread of its own, so that other parts' jobs do not wait for the server's answer.
  auto round_trip = [self = shared_from_this(), action = std::move(action),
                     subject = std::move(subject)] {
    natsConnection* const bus = self->handle_.get();
    const std::shared_lock turn(self->flushing_);
    const natsStatus status = natsConnection_FlushTimeout(bus, whole_milliseconds(self->timeout_));
    const std::string complaint = last_error_of(bus);
    if (complaint.find(action + " to \"" + subject + '"') != complaint.npos)
      throw nats_failure(subject, complaint);
    return status;
  };
  co_return co_await io::offload_detached(std::move(round_trip));
}

task<> nats_connection::throw_closed(std::string subject) const {
  return call([address = address_, subject = std::move(subject)](natsConnection* bus) {
    throw nats_failure(subject, "the connection to " + address + " is lost: " + last_error_of(bus));
  });
}

std::string nats_connection::too_large(std::size_t size) const {
  const std::size_t most = limit();
  if (size <= most) return {};
  return "a value of " + std::to_string(size) + " bytes is over the server's limit of " +
         std::to_string(most);
}

}  // namespace ramie::detail
