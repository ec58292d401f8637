#pragma once

#include <ramie/interop/nats/connection.h>

namespace ramie::detail {

// A subject on a connection, which is all that a part uses.
struct nats_route {
  // Throws unless the client and the subject can be used. Only a source may use wildcards.
  nats_route(const nats::client& client, std::string name, role user);

  [[nodiscard]] nats::error error(const std::string& what) const;
  // The complaint about a value of this size, or nothing if it fits.
  [[nodiscard]] std::string too_large(std::size_t size) const;

  std::shared_ptr<nats_connection> bus;  // it keeps the connection open
  std::string subject;
};

// What the server's error says if it forbids `action`, "Publish" or "Subscription", on `subject`.
std::string forbidding(const std::string& action, const std::string& subject);

}  // namespace ramie::detail
