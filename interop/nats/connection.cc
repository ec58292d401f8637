#include <ramie/interop/nats/connection.h>
#include <ramie/io/offload.h>
#include <ramie/rtl/worker/signals_blocked.h>
#include <ramie/sched/executor/basic_executor.h>

namespace ramie::detail {
namespace {

// It marks a failure. NATS's own services use the same name.
constexpr const char* error_header = "Nats-Service-Error";
constexpr std::size_t queued_messages = 256;
// Behind these, libnats keeps up to 65,536 messages or 64 MB for a subscription, and then drops.
constexpr std::size_t queued_arrivals = 64;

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
  // Before version 3.6.1, libnats holds no reference to a subscription while it reads a message for
  // it. The same thread reads the server's answer, and so has finished by then.
  ~subscription_handle() {
    if (natsSubscription_Unsubscribe(raw) == NATS_OK) bus->await_server();
    natsSubscription_Destroy(raw);
  }

  std::shared_ptr<const nats_connection> bus;
  natsSubscription* raw = nullptr;
};

// The callbacks of one subscription, which its own thread calls and finally deletes.
struct inlet {
  // Destroying `raw` wakes a thread of libnats. Left to a fibre, that costs nats-echo a third.
  static void on_message(natsConnection* /*bus*/, natsSubscription* from, natsMsg* raw,
                         void* self) noexcept try {
    const std::unique_ptr<natsMsg, decltype(&natsMsg_Destroy)> owner(raw, natsMsg_Destroy);
    const auto& [out, has_lost] = *static_cast<inlet*>(self);
    const time_point time = now_real();
    int pending = 0;
    std::int64_t dropped = 0;
    natsSubscription_GetStats(from, &pending, nullptr, nullptr, nullptr, nullptr, &dropped);
    out.blocking_offer({raw != nullptr ? copy_of(raw) : nats_message(), natsMsg_IsNoResponders(raw),
                        has_lost || dropped > 0, pending == 0 ? time : time_point()});
  } catch (const std::bad_alloc&) {
    static_cast<inlet*>(self)->has_lost = true;
  }

  static void on_end(void* self) noexcept { delete static_cast<inlet*>(self); }

  static nats_message copy_of(natsMsg* raw) {
    const char* const reply_to = natsMsg_GetReply(raw);
    const char* unused = nullptr;
    return {natsMsg_GetSubject(raw), std::string(natsMsg_GetData(raw), natsMsg_GetDataLength(raw)),
            reply_to != nullptr ? reply_to : "",
            natsMsgHeader_Get(raw, error_header, &unused) == NATS_OK};
  }

  writer<nats_arrival> out;
  bool has_lost = false;
};

natsStatus send(natsConnection* bus, const nats_message& message) noexcept {
  const char* const to = message.subject.c_str();
  const char* const data = message.data.data();
  const int size = static_cast<int>(message.data.size());
  if (!message.reply_to.empty())
    return natsConnection_PublishRequest(bus, to, message.reply_to.c_str(), data, size);
  if (!message.is_failure) return natsConnection_Publish(bus, to, data, size);
  natsMsg* raw = nullptr;
  natsStatus status = natsMsg_Create(&raw, to, nullptr, data, size);
  if (status == NATS_OK) status = natsMsgHeader_Set(raw, error_header, "see the body");
  if (status == NATS_OK) status = natsConnection_PublishMsg(bus, raw);
  natsMsg_Destroy(raw);
  return status;
}

std::string last_error_of(natsConnection* bus) {
  const char* text = "";
  natsConnection_GetLastError(bus, &text);
  return text;
}

}  // namespace

nats::client nats_connection::adopt(handle opened, std::string address, duration timeout) {
  nats::client bus;
  bus.connection_ = {new nats_connection(std::move(opened), std::move(address), timeout),
                     delete_off_worker<nats_connection>};
  return bus;
}

nats_connection::nats_connection(handle opened, std::string address, duration timeout)
    : limit(natsConnection_GetMaxPayload(opened.get())),
      handle_(std::move(opened)),
      address_(std::move(address)),
      timeout_(timeout) {
  auto ends = shared_channel<nats_message>("messages for NATS", queued_messages);
  outbox = std::move(ends.out);
  sender_ = std::thread([this, in = std::move(ends.in), bus = handle_.get()] {
    while (std::optional<nats_message> each = in.blocking_next()) {
      for (; each; each = in.try_read()) {
        const natsStatus status = send(bus, *each);
        if (status != NATS_OK && each->failures)
          static_cast<void>(each->failures.try_write(status));
      }
      limit = natsConnection_GetMaxPayload(bus);  // it may have reconnected to another server
      // libnats would wait a millisecond for more before it writes, and only a flush writes sooner.
      // The answer does not matter. This saves over a tenth of the nats-echo row.
      const std::unique_lock alone(flushing_, std::try_to_lock);
      if (alone && natsConnection_Buffered(bus) > 0) natsConnection_FlushTimeout(bus, 1);
    }
    await_server();  // before the socket is closed
  });
}

nats_connection::~nats_connection() {
  outbox.reset();
  sender_.join();
}

task<nats_subscription> nats_connection::subscribe(std::string subject, const char* group,
                                                   duration tick) const {
  return io::offload_detached([=, self = shared_from_this(), subject = std::move(subject)] {
    const signals_blocked undisturbed;
    auto ends = shared_channel<nats_arrival>("messages from NATS", queued_arrivals);
    const std::shared_ptr<subscription_handle> made(new subscription_handle{self},
                                                    delete_off_worker<subscription_handle>);
    auto own = std::make_unique<inlet>(inlet{ends.out});
    const natsMsgHandler deliver = inlet::on_message;
    const std::int64_t idle = whole_milliseconds(tick);
    natsSubscription** const raw = &made->raw;
    natsConnection* const bus = self->handle_.get();
    const char* const name = subject.c_str();
    const natsStatus status =
        group != nullptr ? natsConnection_QueueSubscribe(raw, bus, name, group, deliver, own.get())
        : idle > 0       ? natsConnection_SubscribeTimeout(raw, bus, name, idle, deliver, own.get())
                         : natsConnection_Subscribe(raw, bus, name, deliver, own.get());
    if (status != NATS_OK && status != NATS_CONNECTION_CLOSED)
      throw nats_failure(subject, natsStatus_GetText(status));
    // If the connection has just closed, nothing tells when the callbacks are over, so they stay.
    if (status == NATS_OK &&
        natsSubscription_SetOnCompleteCB(*raw, inlet::on_end, own.release()) != NATS_OK)
      ends.out.close();
    self->flush("Subscription", subject);
    return nats_subscription{made, std::move(ends.in)};
  });
}

task<> nats_connection::throw_closed(std::string subject) const {
  return io::offload_detached([self = shared_from_this(), subject = std::move(subject)] {
    const std::string why = last_error_of(self->handle_.get());
    throw nats_failure(subject, "the connection to " + self->address_ + " is lost: " + why);
  });
}

task<natsStatus> nats_connection::finish_publishing(std::string subject) const {
  return io::offload_detached([self = shared_from_this(), subject = std::move(subject)] {
    const signals_blocked undisturbed;
    return self->flush("Publish", subject);
  });
}

void nats_connection::await_server() const noexcept {
  const std::shared_lock turn(flushing_);
  if (natsConnection_Status(handle_.get()) == NATS_CONN_STATUS_CONNECTED)
    natsConnection_FlushTimeout(handle_.get(), whole_milliseconds(timeout_));
}

natsStatus nats_connection::flush(const std::string& action, const std::string& subject) const {
  const std::shared_lock turn(flushing_);
  const natsStatus status =
      natsConnection_FlushTimeout(handle_.get(), whole_milliseconds(timeout_));
  const std::string complaint = last_error_of(handle_.get());
  if (complaint.find(action + " to \"" + subject + '"') == complaint.npos) return status;
  throw nats_failure(subject, complaint);
}

std::string nats_connection::too_large(std::size_t size) const {
  if (size <= limit) return {};
  return "a value of " + std::to_string(size) + " bytes is over the server's limit of " +
         std::to_string(limit);
}

}  // namespace ramie::detail
