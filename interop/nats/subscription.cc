#include <ramie/interop/nats/subscription.h>

namespace ramie::detail {

std::string nats_inlet::why_ended() const {
  const std::lock_guard guard(mutex_);
  return why_ended_.value_or("");
}

void nats_inlet::end(std::string why) {
  {
    const std::lock_guard guard(mutex_);
    if (!why_ended_) why_ended_ = std::move(why);
  }
  close();
}

void nats_inlet::subscribe(const terms& wanted) {
  if (!is_wanted_) return end("");
  const natsMsgHandler deliver = [](natsConnection* /*bus*/, natsSubscription* from, natsMsg* raw,
                                    void* closure) {
    // Destroying `raw` wakes a thread of libnats. Left to a fibre, that costs nats-echo a third.
    const nats_message_handle owner(raw, natsMsg_Destroy);
    auto* const self = static_cast<nats_inlet*>(closure);
    try {
      self->receive(from, raw);
    } catch (const std::bad_alloc&) {
      self->end("; no memory");
    }
  };
  const auto finish = [](void* self) { static_cast<nats_inlet*>(self)->on_last_message(); };

  const char* const name = wanted.filter.c_str();
  link_ = bus_->coming_link();
  is_in_group_ = wanted.group != nullptr;
  natsStatus status =
      is_in_group_
          ? natsConnection_QueueSubscribe(&raw_, bus_->raw(), name, wanted.group, deliver, this)
          : natsConnection_SubscribeTimeout(&raw_, bus_->raw(), name,
                                            whole_milliseconds(wanted.tick), deliver, this);
  if (status == NATS_OK) {
    // If the connection has just closed, nothing tells when the callbacks are over, so this stays.
    while_called_ = shared_from_this();
    if (!wanted.may_drop) natsSubscription_SetPendingLimits(raw_, -1, -1);
    status = natsSubscription_SetOnCompleteCB(raw_, finish, this);
  }
  if (status != NATS_OK) end(std::string(": ") + natsStatus_GetText(status) + bus_->trouble());
}

void nats_inlet::unsubscribe() {
  if (raw_ == nullptr) return;
  is_draining_ = is_in_group_ && natsSubscription_DrainTimeout(
                                     raw_, whole_milliseconds(bus_->timeout())) == NATS_OK;
  if (is_draining_) {
    ++bus_->draining;
  } else {
    natsSubscription_Unsubscribe(raw_);
    release();
  }
}

// Before version 3.6.1, libnats holds no reference to a subscription while it reads a message for
// it. The same thread reads the answer to a flush, and so has finished by then.
void nats_inlet::release() {
  bus_->after_flush([raw = std::exchange(raw_, nullptr)](natsStatus /*status*/) {
    natsSubscription_Destroy(raw);
  });
}

void nats_inlet::on_last_message() {
  const std::shared_ptr<nats_inlet> self = std::move(while_called_);
  end(is_wanted_ ? bus_->trouble() : "");
  if (!is_in_group_) return;
  bus_->post([self] {
    if (!self->is_draining_) return;
    --self->bus_->draining;
    self->release();
  });
}

task<> nats_subscription::begin(nats_inlet::terms wanted) {
  nats_watch watch{{forbidding("Subscription", wanted.filter)},
                   [inlet = inlet_](const std::string& error) { inlet->end("; " + error); }};
  if (!wanted.sends.empty()) watch.phrases.push_back(forbidding("Publish", wanted.sends));
  watch_ = std::make_shared<const nats_watch>(std::move(watch));
  inlet_->bus_->add(watch_);
  nats_message order;
  order.call = [inlet = inlet_, wanted = std::move(wanted)] { inlet->subscribe(wanted); };
  co_await inlet_->bus_->outbox().write(std::move(order));
}

nats_subscription::~nats_subscription() {
  if (!inlet_) return;
  inlet_->is_wanted_ = false;
  try {
    inlet_->bus_->post([inlet = inlet_] { inlet->unsubscribe(); });
  } catch (const std::bad_alloc&) {
    inlet_->close();  // libnats then keeps the subscription until the connection is closed
  }
}

}  // namespace ramie::detail
