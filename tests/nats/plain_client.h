// A NATS program that knows nothing of ramie, as one in another language would be.
#pragma once

#include <nats/nats.h>

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include "tests/nats/fixtures.h"

class plain_client {
 public:
  using message = std::unique_ptr<natsMsg, decltype(&natsMsg_Destroy)>;

  explicit plain_client(const local_server& server) {
    REQUIRE(natsConnection_ConnectTo(&bus_, server.url().c_str()) == NATS_OK);
  }
  plain_client(const plain_client&) = delete;
  ~plain_client() {
    worker_ = {};
    natsConnection_Destroy(bus_);
    natsSubscription_Destroy(requests_);
  }

  // A thread gives each request on "work" to `handle`, one at a time.
  void serve(std::function<void(const std::string& value, const char* reply_to)> handle) {
    REQUIRE(natsConnection_SubscribeSync(&requests_, bus_, "work") == NATS_OK);
    REQUIRE(natsConnection_Flush(bus_) == NATS_OK);
    worker_ = std::jthread([this, handle = std::move(handle)](const std::stop_token& stop) {
      for (natsMsg* raw = nullptr; !stop.stop_requested();) {
        if (natsSubscription_NextMsg(&raw, requests_, 20) != NATS_OK) continue;
        const message request(raw, natsMsg_Destroy);
        handle(natsMsg_GetData(raw), natsMsg_GetReply(raw));
      }
    });
  }

  void reply(const char* to, const std::string& body, const char* error = nullptr) const {
    natsMsg* raw = nullptr;
    natsMsg_Create(&raw, to, nullptr, body.data(), static_cast<int>(body.size()));
    const message made(raw, natsMsg_Destroy);
    if (error != nullptr) {
      natsMsgHeader_Set(raw, "Nats-Service-Error", error);
      natsMsgHeader_Set(raw, "Nats-Service-Error-Code", "503");
    }
    natsConnection_PublishMsg(bus_, raw);
  }

  void tell(const char* value, const char* reply_to) const {
    REQUIRE(natsConnection_PublishRequestString(bus_, "work", reply_to, value) == NATS_OK);
  }

  // The first message that comes in answer.
  [[nodiscard]] message ask(const char* value) const {
    natsMsg* raw = nullptr;
    REQUIRE(natsConnection_RequestString(&raw, bus_, "work", value, 60'000) == NATS_OK);
    return {raw, natsMsg_Destroy};
  }

 private:
  natsConnection* bus_ = nullptr;
  natsSubscription* requests_ = nullptr;
  std::jthread worker_;
};
