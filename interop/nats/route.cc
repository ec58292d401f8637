#include <ramie/interop/nats/route.h>
#include <ramie/io/offload.h>
#include <ramie/io/spare_threads.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/signals_blocked.h>

#include <future>
#include <shared_mutex>
#include <thread>

namespace ramie::detail {

// Its functions block, and so does its destructor.
struct nats_connection {
  // It marks a failure. NATS's own services use the same name.
  static constexpr const char* error_header = "Nats-Service-Error";

  // It then joins the sender, which ends once no copy of this writer is left.
  ~nats_connection() { outbox.out.reset(); }

  natsStatus send(const nats_message& message) const noexcept {
    const auto& [subject, data, reply_to, is_failure, failures, call] = message;
    if (call) return call();
    // An error's text is cut to what fits beside the header.
    const auto size =
        static_cast<int>(is_failure ? std::min(data.size(), limit - 64) : data.size());
    const char* const from = reply_to.empty() ? nullptr : reply_to.c_str();
    natsMsg* made = nullptr;
    natsStatus status = natsMsg_Create(&made, subject.c_str(), from, data.data(), size);
    if (status == NATS_OK && is_failure)
      status = natsMsgHeader_Set(made, error_header, "see the body");
    if (status == NATS_OK) status = natsConnection_PublishMsg(raw.get(), made);
    natsMsg_Destroy(made);
    return status;
  }

  void send_all() {
    while (std::optional<nats_message> each = outbox.in.blocking_next()) {
      for (; each; each = outbox.in.try_read()) {
        const natsStatus status = send(*each);
        if (status != NATS_OK && each->failures) std::ignore = each->failures.try_write(status);
      }
      limit = natsConnection_GetMaxPayload(raw.get());  // it may have moved to another server
      // libnats would wait a millisecond for more before it writes, and only a flush writes sooner.
      // The answer does not matter. This saves over a tenth of the nats-echo row.
      const std::unique_lock alone(flushing, std::try_to_lock);
      if (alone && natsConnection_Buffered(raw.get()) > 0)
        natsConnection_FlushTimeout(raw.get(), 1);
    }
    flush_if_connected();  // before the socket is closed
  }

  // Waits for the server to handle all that has been sent.
  natsStatus flush() noexcept {
    const signals_blocked undisturbed;
    const std::shared_lock turn(flushing);
    return natsConnection_FlushTimeout(raw.get(), whole_milliseconds(timeout));
  }

  void flush_if_connected() noexcept {
    if (natsConnection_Status(raw.get()) == NATS_CONN_STATUS_CONNECTED) flush();
  }

  std::string last_error() const {
    const char* text = "";
    natsConnection_GetLastError(raw.get(), &text);
    return text;
  }

  const nats_handle raw;
  const std::string address;
  const duration timeout;
  std::atomic<std::size_t> limit = natsConnection_GetMaxPayload(raw.get());  // on a message's size
  // Flushes in libnats share a record, so one that times out can take another's answer away.
  std::shared_mutex flushing = {};
  channel_ends<nats_message> outbox = shared_channel<nats_message>("messages for NATS", 256);
  std::jthread sender{[this] { send_all(); }};
};

namespace {

// A deleter for objects whose destructors block. run() waits for the fibre that it starts.
template <class T>
void delete_off_worker(T* object) noexcept try {
  std::unique_ptr<T> owned(object);
  if (executor* const home = executor::current()) {
    task<> job = io::offload([owned = std::move(owned)]() mutable { owned.reset(); });
    home->spawn(fresh_fibre<void>("leaving NATS", std::move(job)).take());
  }
} catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the destructor has blocked.
}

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
            natsMsgHeader_Get(raw, nats_connection::error_header, &unused) == NATS_OK};
  }

  writer<nats_arrival> out;
  bool has_lost = false;
};

struct listener {
  ~listener() {
    if (begun.valid()) begun.wait();
    if (natsSubscription_Unsubscribe(raw) != NATS_OK) {
      natsSubscription_Destroy(raw);
      return;
    }
    // Before version 3.6.1, libnats holds no reference to a subscription while it reads a message
    // for it. The same thread reads the answer to a flush, and so has finished by then. The server
    // may be slow, so only the connection waits for this, by way of the writer.
    const auto release = [on = bus.get(), raw = raw, delays_closing = bus->outbox.out] {
      on->flush_if_connected();
      natsSubscription_Destroy(raw);
    };
    try {
      if (try_spare_thread(release)) return;
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): this thread does it.
    }
    release();
  }

  natsStatus begin(const char* name, const char* group, int tick) noexcept {
    natsConnection* const on = bus->raw.get();
    const natsMsgHandler deliver = inlet::on_message;
    const natsStatus status =
        group != nullptr ? natsConnection_QueueSubscribe(&raw, on, name, group, deliver, own.get())
        : tick > 0       ? natsConnection_SubscribeTimeout(&raw, on, name, tick, deliver, own.get())
                         : natsConnection_Subscribe(&raw, on, name, deliver, own.get());
    if (status != NATS_OK) return status;
    // If the connection has just closed, nothing tells when the callbacks are over, so they stay.
    return natsSubscription_SetOnCompleteCB(raw, inlet::on_end, own.release());
  }

  std::shared_ptr<nats_connection> bus;
  reader<nats_arrival> arrivals;
  std::unique_ptr<inlet> own;
  // The sender only borrows this object, since it cannot be the one to drop the connection. This is
  // ready once it has called begin(), or never will.
  std::future<void> begun = {};
  natsSubscription* raw = nullptr;
};

// Whether the server's `error`, which libnats may have cut short, refuses `action` on a subject.
bool forbids(const std::string& error, const std::string& action, const std::string& prefix) {
  return error.find(action + " to \"" + prefix.substr(0, 200)) != error.npos;
}

}  // namespace

nats::client make_nats_client(nats_handle opened, std::string address, duration timeout) {
  auto* const made = new nats_connection{std::move(opened), std::move(address), timeout};
  return nats::client({made, delete_off_worker<nats_connection>});
}

task<nats_subscription> nats_route::subscribe(std::string filter, const char* group,
                                              duration tick) const {
  // Behind these, libnats keeps up to 65,536 messages or 64 MB, and then drops.
  auto [out, in] = shared_channel<nats_arrival>("messages from NATS", 64);
  const std::shared_ptr<listener> made(
      new listener{bus, std::move(in), std::make_unique<inlet>(inlet{std::move(out)})},
      delete_off_worker<listener>);
  auto failures = shared_channel<natsStatus>("failures to subscribe", 1);
  auto begun = std::make_shared<std::promise<void>>();
  made->begun = begun->get_future();
  nats_message order{.failures = std::move(failures.out)};
  order.call = [=, begun = std::move(begun), borrowed = made.get()] {
    const natsStatus status = borrowed->begin(filter.c_str(), group, whole_milliseconds(tick));
    begun->set_value();
    return status;
  };
  co_await outbox().write(std::move(order));
  if (const std::optional<natsStatus> status = co_await failures.in.next())
    co_await fail(std::string("cannot subscribe: ") + natsStatus_GetText(*status));
  co_return nats_subscription(made, &made->arrivals);
}

const writer<nats_message>& nats_route::outbox() const noexcept { return bus->outbox.out; }

task<natsStatus> nats_route::flush(std::string action) const {
  return io::offload_detached([*this, action = std::move(action)] {
    const natsStatus status = bus->flush();
    if (const std::string last = bus->last_error(); forbids(last, action, subject + '"'))
      throw error(last);
    return status;
  });
}

nats::error nats_route::error(const std::string& what) const {
  return nats::error("ramie: NATS subject \"" + subject + "\": " + what);
}

task<> nats_route::fail(std::string what) const {
  return io::offload_detached([*this, what = std::move(what)] {
    const natsConnStatus status = natsConnection_Status(bus->raw.get());
    const std::string last = bus->last_error();
    if (status == NATS_CONN_STATUS_CLOSED)
      throw error(what + "; the connection to " + bus->address + " is lost: " + last);
    if (status != NATS_CONN_STATUS_CONNECTED)
      throw error(what + "; " + bus->address + " cannot be reached");
    const bool is_cause =
        forbids(last, "Publish", subject + '"') || forbids(last, "Subscription", "_INBOX.");
    throw error(is_cause ? what + "; " + last : what);
  });
}

std::string nats_route::too_large(std::size_t size) const {
  if (size <= bus->limit) return {};
  return "a value of " + std::to_string(size) + " bytes is over the server's limit of " +
         std::to_string(bus->limit);
}

}  // namespace ramie::detail
